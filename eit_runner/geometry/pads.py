"""Rectangular electrodes anywhere on a convex vessel, cut into its mesh along their edges."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.simplices import outer_facets
from eit_runner.geometry.splitting import bisection_order, edges_of, split_edges

# A node this near to an electrode's edge, as a share of its side, counts as on it. That bounds both
# the thinnest cell and the error of the area.
_SNAP_TOLERANCE = 5e-4
# A facet faces the same way as an electrode if the cosine between their normals exceeds this.
_MIN_NORMAL_COSINE = 0.05
# An edge may be as long as ``grading · (near-field length + distance to the electrode)``. This is
# the grading in a mesh of the size below. It falls with the cube root of the size, like all edges.
_REFERENCE_GRADING = 1.2
_REFERENCE_ELEMENTS = 10_000
# The near-field length is the root of the electrode's area while each electrode has at most this
# many of the mesh's cells. It shrinks with more, to resolve the current's singularity at the edges.
_CELLS_PER_PAD = 200
# Refining at the electrodes leaves fewer elements for the rest, but at least this share of them.
_MIN_BULK_SHARE = 0.3
# The electrodes' cells are known only once they are meshed, so the count is approached in trials.
_MAX_TRIALS = 5
# The trials end when the count is within this share of the wanted one.
_COUNT_TOLERANCE = 0.1


@dataclass(frozen=True, eq=False)
class Pad:
    """An electrode: the part of the surface that lies behind a rectangle.

    Attributes:
        centre: On the surface, (3,), m.
        axes: Unit vectors along the width, along the height, and outward, as rows.
        half_size: Half of the rectangle's width and height, (2,), m.
    """

    centre: Floats
    axes: Floats
    half_size: Floats

    def local(self, points: Floats) -> Floats:
        """Return the coordinates of ``points`` along ``axes``, from the centre, m."""
        return (points - self.centre) @ self.axes.T

    def distance(self, points: Floats) -> Floats:
        """Return the distance of ``points`` from the rectangle, m."""
        beyond = np.abs(self.local(points)) - [*self.half_size, 0.0]
        return np.asarray(np.linalg.norm(beyond.clip(0), axis=1))

    @property
    def half_extent(self) -> Floats:
        """Half of the rectangle's extent along x, y and z, m."""
        return self.half_size @ np.abs(self.axes[:2])


def mesh_with_pads(
    bare_vessel: Callable[[float], tuple[Floats, Indices]],
    pads: Sequence[Pad],
    elements: int,
    midpoints: Callable[[Floats], Floats] = lambda ends: ends.mean(axis=1),
) -> Mesh:
    """Refine a vessel's mesh toward its electrodes, and cut it along their edges.

    Args:
        bare_vessel: Gives the nodes and about so many tetrahedra of the vessel without electrodes.
        pads: The electrodes.
        elements: About this many tetrahedra in the end, unless the electrodes need more.
        midpoints: Gives the node that halves each edge, from its ends (edges, 2, 3). On a curved
            wall it lies on the surface.
    """
    grading = _REFERENCE_GRADING * (_REFERENCE_ELEMENTS / elements) ** (1 / 3)
    near_field = min(1.0, math.sqrt(_CELLS_PER_PAD * len(pads) / elements))
    bulk_cells = float(elements)
    trials: list[Mesh] = []
    for _ in range(_MAX_TRIALS):
        nodes, cells = bare_vessel(bulk_cells)
        refined = _refine_toward_pads(nodes, cells, pads, grading, near_field, midpoints)
        trials.append(_cut_out_pads(*refined, pads))
        count_ratio = len(trials[-1].cells) / elements
        if abs(count_ratio - 1) < _COUNT_TOLERANCE:
            break
        share_at_pads = count_ratio - len(cells) / elements
        if near_field < 1 and share_at_pads > 1 - _MIN_BULK_SHARE:
            near_field = min(1.0, 2 * near_field)
        elif bulk_cells == _MIN_BULK_SHARE * elements:
            break
        else:
            bulk_cells = max(bulk_cells / count_ratio, _MIN_BULK_SHARE * elements)
    return min(trials, key=lambda mesh: abs(len(mesh.cells) - elements))


def _refine_toward_pads(
    nodes: Floats,
    cells: Indices,
    pads: Sequence[Pad],
    grading: float,
    near_field: float,
    midpoints: Callable[[Floats], Floats],
) -> tuple[Floats, Indices]:
    """Halve edges until none is longer than ``grading · (near_field · √area + distance)``.

    The area is an electrode's, and the distance is that of the edge's middle from it.
    """
    while True:
        limits.check(len(cells), limits.ELEMENTS, "elements", "the mesh", "lower mesh.elements")
        edges, cell_edges = edges_of(cells)
        ends = nodes[edges]
        lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
        middles = ends.mean(axis=1)
        too_long = np.zeros(len(edges), dtype=bool)
        for pad in pads:
            near_length = near_field * 2 * math.sqrt(pad.half_size.prod())
            candidates = np.flatnonzero(lengths > grading * near_length)
            allowed = grading * (near_length + pad.distance(middles[candidates]))
            too_long[candidates] |= lengths[candidates] > allowed
        if not too_long.any():
            return nodes, cells
        halved = bisection_order(lengths, cell_edges, too_long)
        cells = split_edges(cells, edges[halved], len(nodes))
        nodes = np.vstack([nodes, midpoints(ends[halved])])


def _overlaps_pad(pad: Pad, nodes: Floats, facets: Indices) -> Mask:
    """Return which boundary facets reach into the rectangle, on the vessel's near side."""
    corners = pad.local(nodes)[facets]
    in_plane = corners[..., :2]
    bounds = pad.half_size * (1 - 2 * _SNAP_TOLERANCE)
    overlaps = ((in_plane.min(axis=1) < bounds) & (in_plane.max(axis=1) > -bounds)).all(axis=1)
    first, second, third = corners[overlaps].transpose(1, 0, 2)
    normals = np.cross(second - first, third - first)
    # The vessel is convex, so an outward normal points away from its centre.
    outward = np.sign(np.sum(normals * (first - pad.local(nodes.mean(axis=0))), axis=1))
    facing = outward * normals[:, 2] > _MIN_NORMAL_COSINE * np.linalg.norm(normals, axis=1)
    overlaps[overlaps] = facing
    return np.asarray(overlaps)


def _cut_out_pads(nodes: Floats, cells: Indices, pads: Sequence[Pad]) -> Mesh:
    """Split the boundary's edges where an electrode's edge crosses them."""
    facets = outer_facets(cells)
    for pad, axis, side in product(pads, (0, 1), (-1, 1)):
        edges, _ = edges_of(facets[_overlaps_pad(pad, nodes, facets)])
        # The signed distance of each edge's two ends from this side of the rectangle.
        beyond = side * pad.local(nodes[edges])[..., axis] - pad.half_size[axis]
        snapped = np.abs(beyond).min(axis=1) <= _SNAP_TOLERANCE * pad.half_size[axis]
        crossing = ~snapped & (beyond.prod(axis=1) < 0)
        edges, beyond = edges[crossing], beyond[crossing]
        cells = split_edges(cells, edges, len(nodes))
        facets = split_edges(facets, edges, len(nodes))
        start, end = nodes[edges[:, 0]], nodes[edges[:, 1]]
        fraction = beyond[:, 0] / (beyond[:, 0] - beyond[:, 1])
        nodes = np.vstack([nodes, start + fraction[:, None] * (end - start)])
    covered = _facets_of_pads(nodes, facets, pads)
    electrode_of_facet = np.repeat(np.arange(len(pads)), [len(part) for part in covered])
    return Mesh(nodes, cells, np.vstack(covered), electrode_of_facet)


def _facets_of_pads(nodes: Floats, boundary: Indices, pads: Sequence[Pad]) -> list[Indices]:
    """Return each electrode's facets, of a boundary that is cut along the electrodes' edges."""
    electrode_of_node = np.full(len(nodes), -1)
    covered = []
    for index, pad in enumerate(pads):
        facets = boundary[_overlaps_pad(pad, nodes, boundary)]
        centres = pad.local(nodes[facets].mean(axis=1))
        facets = facets[(np.abs(centres[:, :2]) < pad.half_size).all(axis=1)]
        other = electrode_of_node[facets].max()
        if other >= 0:
            raise InputError(
                f"electrodes {other + 1} and {index + 1} overlap or touch: correct "
                "mesh.electrode_positions, or lower mesh.electrode_width or mesh.electrode_height"
            )
        electrode_of_node[facets] = index
        covered.append(facets)
    return covered
