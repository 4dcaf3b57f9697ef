"""Meshing the inside of a 2D outline by conforming Delaunay triangulation."""

import math
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from eit_runner import limits
from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.repair import checked_cells, finished_mesh
from eit_runner.geometry.simplices import cell_facets, equilateral_side

# What messages call the mesh's source, and their cure for one that takes too many nodes.
_SOURCE = "the outline"
_SIMPLIFY = "widen its narrow parts, or lower mesh.elements"
# Electrode positions snap to the nearest of this many points, so to 1e-5 of the perimeter.
_WALL_SAMPLES = 100_000
# A position may miss the wall by this share of the perimeter, or by an electrode's width.
_WALL_TOLERANCE = 0.01
# The lattice is this much coarser than a uniform mesh, to pay roughly for the wall's finer band.
_COARSENING = 1.2
# Nodes nearer to the wall than this many lattice spacings would give thin triangles. A heuristic.
_WALL_CLEARANCE = 0.35
# The finer band along the wall is this many lattice spacings deep: about three of its rows.
_FINE_BAND = 1.4
# A corner within this many spacings of an electrode's edge would only leave a sliver.
_CORNER_CLEARANCE = 0.02
# A wall edge that the triangulation lacks is halved at most this often, to 1 / 4096 of its length.
_SPLITTING_ROUNDS = 12
# Three bounds on the work. This one is on the user's corners.
_MAX_CORNERS = 5000
# The wall's nodes, which each round of splitting may double.
_MAX_WALL_NODES = 50_000
# The lattice over the bounding box, of which a thin diagonal outline uses little.
_MAX_LATTICE = 20_000_000
# Sides that come within this share of the outline's extent touch, and nearer corners are one.
_TOUCHING = 1e-7
# The least extent of an outline, m. Below it, squared lengths lose their precision.
_MIN_EXTENT = 1e-9
# The largest coordinate, for the same reason: in m, or in extents if the outline is under 1 m.
_MAX_COORDINATE = 1e6
# An outline with less area than this share of its extent squared is taken for a line.
_MIN_AREA = 1e-4


class _Wall:
    """A closed polygon, on which a *position* is the arc length from the first corner, m."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners
        self._closed = np.vstack([corners, corners[:1]])
        sides = np.linalg.norm(np.diff(self._closed, axis=0), axis=1)
        self._knots = np.concatenate([[0], np.cumsum(sides)])
        self.corner_positions = self._knots[:-1]
        self.perimeter = self._knots[-1]

    def points(self, positions: Floats) -> Floats:
        """Return the coordinates at ``positions``, (positions, 2), m."""
        wrapped = positions % self.perimeter
        return np.column_stack([np.interp(wrapped, self._knots, axis) for axis in self._closed.T])

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Return the shorter way along the wall between positions, (first, second), m."""
        half = self.perimeter / 2
        return np.abs((first[:, None] - second + half) % self.perimeter - half)


def polygon_mesh(
    outline: Floats, electrodes: int | Floats, width: float, height: float, elements: int
) -> Mesh:
    """Mesh a polygon (corners, 2) in m, with smaller triangles along its wall.

    ``electrodes`` is a list of points on the wall, or a count: that many are spaced evenly, the
    first centred on the first corner, in the direction of the corners.
    """
    steps = np.abs(outline - np.roll(outline, -1, axis=0)).max(axis=1)
    corners = outline[steps > 2 * _TOUCHING * np.ptp(outline, axis=0).max()]
    spacing = _COARSENING * equilateral_side(_checked_area(corners), elements)
    wall = _Wall(corners)
    centres = _electrode_centres(wall, electrodes, width)
    electrode_ends = np.concatenate([centres - width / 2, centres + width / 2]) % wall.perimeter
    positions = _wall_node_positions(wall, electrode_ends, spacing)
    nodes, cells, facets, facet_positions = _conforming_triangulation(wall, positions, spacing)
    covered = wall.distances(centres, facet_positions) < width / 2
    facets_by_name = {
        f"{centre:.4g} m along the wall, no. {k + 1}": facets[covered[k]]
        for k, centre in enumerate(centres)
    }
    cells = checked_cells(_SOURCE, nodes, cells)
    return finished_mesh(_SOURCE, nodes, cells, facets_by_name, height)


def _electrode_centres(wall: _Wall, electrodes: int | Floats, width: float) -> Floats:
    """Return the electrodes' positions along the wall."""
    if isinstance(electrodes, int):
        return np.asarray(wall.perimeter * np.arange(electrodes) / electrodes)
    samples = np.linspace(0, wall.perimeter, _WALL_SAMPLES)
    offsets, nearest = KDTree(wall.points(samples)).query(electrodes)
    if offsets.max() > max(width, _WALL_TOLERANCE * wall.perimeter):
        raise InputError(
            f"electrode {offsets.argmax() + 1} is off the boundary by {offsets.max():.3g} m: "
            "give mesh.electrode_positions in metres, on the outline"
        )
    return np.asarray(samples[nearest])


def _wall_node_positions(wall: _Wall, electrode_ends: Floats, spacing: float) -> Floats:
    """Put nodes at the corners and the electrodes' ends, and half a spacing apart between them."""
    clearance = wall.distances(wall.corner_positions, electrode_ends).min(axis=1)
    corners = wall.corner_positions[clearance > _CORNER_CLEARANCE * spacing]
    fractions = np.round(np.concatenate([corners, electrode_ends]) / wall.perimeter, 9) % 1
    breaks = np.unique(fractions) * wall.perimeter
    return np.concatenate(
        [
            np.linspace(start, end, math.ceil(2 * (end - start) / spacing), endpoint=False)
            for start, end in pairwise([*breaks, breaks[0] + wall.perimeter])
        ]
    )


def _conforming_triangulation(
    wall: _Wall, positions: Floats, spacing: float
) -> tuple[Floats, Indices, Indices, Floats]:
    """Triangulate, and halve the wall's edges until all are edges of the triangulation.

    A short enough edge is always Delaunay. Returns the nodes, the cells, the wall's facets, and the
    positions of those facets' middles.
    """
    inner = _inner_nodes(wall.corners, wall.points(positions), spacing)
    for _ in range(_SPLITTING_ROUNDS):
        limits.check(len(positions), _MAX_WALL_NODES, "wall nodes", _SOURCE, _SIMPLIFY)
        nodes = np.vstack([wall.points(positions), inner])
        cells, facets, missing = _triangulate(nodes, len(positions))
        middles = (positions + np.append(positions[1:], positions[0] + wall.perimeter)) / 2
        if not missing.any():
            return nodes, cells, facets, middles
        positions = np.sort(np.concatenate([positions, middles[missing]]))
    raise InputError("the outline has too sharp a notch to mesh: round it off")


def _checked_area(outline: Floats) -> float:
    """Return the enclosed area, m², and refuse an outline that cannot be meshed."""
    if not 3 <= len(outline) <= _MAX_CORNERS:
        raise InputError(
            f"the outline has {len(outline)} distinct corners: give 3 to {_MAX_CORNERS:,}"
        )
    extent = float(np.ptp(outline, axis=0).max())
    if extent < _MIN_EXTENT or np.abs(outline).max() > _MAX_COORDINATE * min(extent, 1.0):
        raise InputError("the outline is too small, too large or too far out: check mesh.scale")
    polygon = shapely.Polygon(outline)
    if polygon.convex_hull.area >= _MIN_AREA * extent**2:
        _require_simple(outline, _TOUCHING * extent)
    if polygon.area < _MIN_AREA * extent**2:
        raise InputError("the outline encloses almost no area: check its corners")
    return float(polygon.area)


def _require_simple(outline: Floats, tolerance: float) -> None:
    """Refuse sides that cross, touch, or run back along each other."""
    count = len(outline)
    ends = np.roll(outline, -1, axis=0)
    sides = shapely.linestrings(np.stack([outline, ends], axis=1))
    tree = shapely.STRtree(sides)
    for index, side in enumerate(sides):
        near = np.sort(tree.query(side, "dwithin", tolerance))
        not_adjacent = near[(near > index + 1) & (near - index < count - 1)]
        if len(not_adjacent):
            verb = (
                "cross" if side.crosses(sides[not_adjacent[0]]) else "touch or fold onto each other"
            )
            x, y = shapely.shortest_line(side, sides[not_adjacent[0]]).coords[0]
            raise InputError(
                f"the outline's sides {index + 1} and {not_adjacent[0] + 1} {verb} at "
                f"({x:.4g}, {y:.4g}) m: list the corners in order, each once"
            )


def _inner_nodes(outline: Floats, wall: Floats, spacing: float) -> Floats:
    """Return a triangular lattice, twice as fine in a band along the wall."""
    low, high = outline.min(axis=0), outline.max(axis=0)
    step = spacing / 2 * np.array([1, math.sqrt(3) / 2])
    shape = ((high - low) / step).astype(int) + 2
    limits.check(int(shape.prod()), _MAX_LATTICE, "lattice points", _SOURCE, _SIMPLIFY)
    column, row = (index.ravel() for index in np.indices(shape))
    points = low + step * np.column_stack([column - row % 2 / 2, row])
    coarse = (row % 2 == 0) & ((column + row // 2) % 2 == 0)
    inside = _inside(points, outline)
    points, coarse = points[inside], coarse[inside]
    depth, _ = KDTree(wall).query(points, distance_upper_bound=_FINE_BAND * spacing)
    clear_of_wall = depth > _WALL_CLEARANCE * spacing
    in_fine_band = depth < _FINE_BAND * spacing
    return points[clear_of_wall & (coarse | in_fine_band)]


def _inside(points: Floats, outline: Floats) -> Mask:
    return np.asarray(shapely.contains_xy(shapely.Polygon(outline), points))


def _triangulate(nodes: Floats, n_wall_nodes: int) -> tuple[Indices, Indices, Mask]:
    """Return the cells inside the wall, its facets, and which of those are not cell edges.

    The wall's nodes come first in ``nodes``, in their order along it.
    """
    # A distant frame keeps the wall's collinear nodes off the convex hull, where they give slivers.
    frame = nodes.mean(axis=0) + 3 * np.ptp(nodes) * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    cells = Delaunay(np.vstack([nodes, frame])).simplices.astype(np.int64)
    cells = cells[cells.max(axis=1) < len(nodes)]
    cells = cells[_inside(nodes[cells].mean(axis=1), nodes[:n_wall_nodes])]
    facets = np.sort(
        np.column_stack([np.arange(n_wall_nodes), np.roll(np.arange(n_wall_nodes), -1)])
    )
    key = [len(nodes), 1]  # makes one number of a pair of nodes
    return cells, facets, ~np.isin(facets @ key, cell_facets(cells) @ key)
