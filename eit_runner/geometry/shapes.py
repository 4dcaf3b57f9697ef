"""Objects in a tank, as functions of position."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Mask, Phasors


@dataclass(frozen=True)
class Shape:
    """An object. One given in two dimensions runs through the whole height of a 3D mesh.

    Attributes:
        kind: ``gaussian``, ``ellipsoid``, ``box``, ``rod`` or ``polygon``.
        ratio: Its conductivity over the background's; a Gaussian's at its centre.
        centre: m.
        extent: Per axis, m: a Gaussian's standard deviation, otherwise half the size.
        angle: Counter-clockwise rotation about the z axis, rad.
        vertices: A polygon's corners relative to ``centre``, m.
        quadrature: Its susceptivity over the background's conductivity.
    """

    kind: str
    ratio: float
    centre: tuple[float, ...]
    extent: tuple[float, ...] = ()
    angle: float = 0.0
    vertices: tuple[tuple[float, float], ...] = ()
    quadrature: float = 0.0

    def coverage(self, points: Floats) -> Floats:
        """Return 1 inside and 0 outside, or a Gaussian's height, (points,)."""
        # Coordinates from the centre, along the shape's rotated axes.
        local = points[:, : len(self.centre)] - self.centre
        cosine, sine = np.cos(self.angle), np.sin(self.angle)
        local[:, :2] = local[:, :2] @ [[cosine, -sine], [sine, cosine]]
        if self.kind == "polygon":
            return inside_polygon(local[:, :2], np.array(self.vertices)).astype(float)
        squares = (local / self.extent) ** 2
        if self.kind == "gaussian":
            return np.exp(-squares.sum(axis=1) / 2)
        if self.kind == "rod":
            squares = np.column_stack([squares[:, :2].sum(axis=1), squares[:, 2:]])
        squared_norm = squares.sum(axis=1) if self.kind == "ellipsoid" else squares.max(axis=1)
        return (squared_norm <= 1).astype(float)


def inside_polygon(points: Floats, vertices: Floats) -> Mask:
    """Test (points, 2) against a polygon (corners, 2) by counting crossings."""
    inside = np.zeros(len(points), dtype=bool)
    x, y = points.T
    for (x0, y0), (x1, y1) in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside


def paint(shapes: tuple[Shape, ...], points: Floats) -> Phasors:
    """Return admittivity over background at ``points``. Later shapes cover earlier ones.

    It is real unless a shape has a susceptivity.
    """
    ratio: Phasors = np.ones(len(points))
    for shape in shapes:
        inside_ratio = complex(shape.ratio, shape.quadrature) if shape.quadrature else shape.ratio
        ratio = ratio + shape.coverage(points) * (inside_ratio - ratio)
    return ratio
