"""Nodal fields as pixel images: the whole of a 2D mesh, or slices of a 3D one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.geometry.interpolation import interpolation_matrix
from eit_runner.geometry.mesh import Mesh

PIXELS = 256
"""The side of a label image, which marks each pixel as background, resistive or conductive."""
# The side of a figure's raster.
_FIGURE_PIXELS = 160
# A plane is cut this share of the diameter off its level, so that no node lies exactly in it.
_PLANE_SHIFT = 1e-7
# An electrode's number is written this share of the view's side away from it.
_LABEL_DISTANCE = 0.06
# Electrodes belong to different rings if their heights differ by this share of the body's.
_RING_SEPARATION = 0.05
# The most horizontal slices among the default views.
_MAX_RINGS_SHOWN = 3
# A plane in the floor or the lid would cut nothing, so one lies at most this share of the height
# from the middle.
_MAX_LEVEL_OFFSET = 0.499


def _normal_axis(axes: tuple[int, int]) -> int:
    """Return the one of the axes 0, 1 and 2 that is not among ``axes``."""
    return 3 - sum(axes)


def _pixel_grid(
    mesh: Mesh, axes: tuple[int, int], level: float | None, size: int
) -> tuple[Floats, float]:
    """Return the pixel centres of the bounding square in a plane, top row first, and its side."""
    side = float(np.ptp(mesh.nodes[:, axes], axis=0).max())
    steps = ((np.arange(size) + 0.5) / size - 0.5) * side
    points = np.tile(mesh.centre, (size * size, 1))
    points[:, axes[0]] += np.tile(steps, size)
    points[:, axes[1]] -= np.repeat(steps, size)
    if level is not None:
        points[:, _normal_axis(axes)] = level
    return points, side


def pixel_centres(mesh: Mesh) -> Floats:
    """Return the points of a label image, (256 * 256, d); at mid-height in 3D."""
    return _pixel_grid(mesh, (0, 1), None, PIXELS)[0]


@dataclass(frozen=True, eq=False)
class View:
    """A square raster of one plane through a mesh.

    Attributes:
        axes: The coordinates that run right and up.
        extent: Left, right, bottom and top, m.
        matrix: Interpolates nodal values to the pixels, (size * size, nodes).
        inside: Which pixels lie in the mesh, (size, size).
        level: The plane's third coordinate, m; ``None`` in 2D.
    """

    mesh: Mesh
    axes: tuple[int, int]
    extent: tuple[float, float, float, float]
    matrix: sparse.csr_array
    inside: Mask
    level: float | None

    @property
    def caption(self) -> str:
        if self.level is None:
            return ""
        level = round(self.level, 6) + 0.0  # adding zero turns -0.0 into 0.0
        return f"{'xyz'[_normal_axis(self.axes)]} = {level:.3g} m"

    def _offsets(self, facets: Indices) -> Floats:
        """Return the corners' signed distances from the plane, none of them zero."""
        assert self.level is not None
        along_normal = self.mesh.nodes[facets][:, :, _normal_axis(self.axes)]
        return along_normal - self.level - _PLANE_SHIFT * self.mesh.diameter

    @property
    def electrodes(self) -> Indices:
        """The electrodes that the plane cuts, from 0."""
        if self.level is None:
            return np.arange(self.mesh.n_electrodes)
        above = self._offsets(self.mesh.electrode_facets) > 0
        return np.unique(self.mesh.electrode_of_facet[above.any(axis=1) & ~above.all(axis=1)])

    def cut(self, facets: Indices) -> Floats:
        """Return the segments in which the plane meets ``facets``, (segments, 2, 2), m."""
        starts = self.mesh.nodes[facets][:, :, self.axes]
        if self.level is None:
            return starts
        before = self._offsets(facets)
        after, ends = np.roll(before, -1, axis=1), np.roll(starts, -1, axis=1)
        crossing = (before > 0) != (after > 0)
        share = (before[crossing] / (before - after)[crossing])[:, None]
        return (starts[crossing] + share * (ends - starts)[crossing]).reshape(-1, 2, 2)

    def image(self, nodal: Floats) -> Floats:
        """Return (size, size), NaN outside the mesh."""
        return np.where(self.inside, (self.matrix @ nodal).reshape(self.inside.shape), np.nan)

    @property
    def points(self) -> Floats:
        """The pixel centres, (size * size, d), m."""
        return _pixel_grid(self.mesh, self.axes, self.level, len(self.inside))[0]

    def label_positions(self) -> Floats:
        """Return where to write the numbers of ``electrodes``, (electrodes, 2), m."""
        centres = self.mesh.electrode_centres[self.electrodes][:, self.axes]
        outward = centres - self.mesh.centre[list(self.axes)]
        if self.level is not None:
            for row, electrode in enumerate(self.electrodes):
                centres[row], outward[row] = self._middle_and_normal(electrode)
        lengths = np.linalg.norm(outward, axis=1, keepdims=True).clip(1e-12)
        return centres + _LABEL_DISTANCE * (self.extent[1] - self.extent[0]) * outward / lengths

    def _middle_and_normal(self, electrode: int) -> tuple[Floats, Floats]:
        """Return the middle and the outward normal of the line where an electrode is cut."""
        segments = self.cut(self.mesh.electrode_facets[self.mesh.electrode_of_facet == electrode])
        ends = segments.reshape(-1, 2)
        middle = (ends.min(axis=0) + ends.max(axis=0)) / 2
        normals = (segments[:, 1] - segments[:, 0])[:, ::-1] * [1, -1]
        away = middle - self.mesh.centre[list(self.axes)]
        return middle, np.sign(normals @ away) @ normals


def plane_view(
    mesh: Mesh, axes: tuple[int, int] = (0, 1), level: float | None = None, size: int = PIXELS
) -> View:
    """Return a raster along ``axes``. In 3D it lies at ``level``, by default in the middle."""
    points, side = _pixel_grid(mesh, axes, level, size)
    matrix, inside = interpolation_matrix(mesh, points)
    level = float(points[0, _normal_axis(axes)]) if mesh.dimension == 3 else None
    x, y = mesh.centre[list(axes)]
    extent = (x - side / 2, x + side / 2, y - side / 2, y + side / 2)
    inside = inside.reshape(size, size)
    # Among thin cells, the search can miss the one that holds a pixel. Such a pixel has a nearby
    # cell's value, and counts as inside if its four neighbours do.
    inside[1:-1, 1:-1] |= (
        inside[:-2, 1:-1] & inside[2:, 1:-1] & inside[1:-1, :-2] & inside[1:-1, 2:]
    )
    return View(mesh, axes, extent, matrix, inside, level)


@lru_cache(maxsize=2)
def label_view(mesh: Mesh) -> View:
    """Return the raster of ``pixel_centres``."""
    return plane_view(mesh)


@lru_cache(maxsize=64)
def slice_view(mesh: Mesh, normal: int, level: float) -> View:
    """Return a figure's raster of the plane where the coordinate ``normal`` is ``level``."""
    first, second = (axis for axis in range(3) if axis != normal)
    return plane_view(mesh, (first, second), level, _FIGURE_PIXELS)


@lru_cache(maxsize=2)
def views(mesh: Mesh, size: int = _FIGURE_PIXELS) -> list[View]:
    """Return the mesh itself in 2D; in 3D, slices at the electrodes' heights and a vertical one."""
    if mesh.dimension == 2:
        return [plane_view(mesh, size=size)]
    heights = np.sort(mesh.electrode_centres[:, 2])
    span = np.ptp(mesh.nodes[:, 2])
    rings = np.split(heights, np.flatnonzero(np.diff(heights) > _RING_SEPARATION * span) + 1)
    shown = np.unique(np.linspace(0, len(rings) - 1, _MAX_RINGS_SHOWN).round().astype(int))[::-1]
    low, high = mesh.centre[2] + np.array([-1, 1]) * _MAX_LEVEL_OFFSET * span
    levels = [float(np.clip(rings[ring].mean(), low, high)) for ring in shown]
    slices = [plane_view(mesh, (0, 1), level, size) for level in levels]
    return [*slices, plane_view(mesh, (0, 2), None, size)]
