"""Simulated targets: the paper's three cases, and shapes as users write them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.shapes import Shape

# The paper shows its targets only as pictures. These follow its descriptions, in its 28 cm tank.
# Each shape is its kind, conductivity ratio, centre and extent.
_PAPER_DIAMETER = 0.28
PAPER_CASES = {
    "case1": [Shape("gaussian", 0.5, (0.05, 0.05), (0.03, 0.03))],
    "case2": [
        Shape("box", 0.5, (-0.055, 0.05), (0.025, 0.03)),
        Shape("box", 0.5, (0.06, 0.035), (0.02, 0.04)),
        Shape("box", 0.5, (-0.005, -0.07), (0.045, 0.02)),
    ],
    "case3": [
        Shape("gaussian", 0.5, (-0.055, 0.04), (0.025, 0.025)),
        Shape("gaussian", 1.5, (0.055, -0.04), (0.025, 0.025)),
    ],
}

# The name that users write: the geometry's kind, and the keys that give its size.
_SHAPES = {
    "gaussian": ("gaussian", ["width"]),
    "disk": ("ellipsoid", ["radius"]),
    "sphere": ("ellipsoid", ["radius"]),
    "ellipse": ("ellipsoid", ["size"]),
    "rectangle": ("box", ["size"]),
    "box": ("box", ["size"]),
    "rod": ("rod", ["radius", "length"]),
    "polygon": ("polygon", ["vertices"]),
}
_MATERIAL_KEYS = ("conductivity", "ratio", "susceptivity")


@dataclass(frozen=True)
class Target:
    """A shape in a series.

    Attributes:
        path: Corners that its centre passes at a constant speed while it is there, m; or none.
        frames: The first and the last frame that it is in, from 0; ``None`` is all.
    """

    shape: Shape
    path: tuple[tuple[float, ...], ...] = ()
    frames: tuple[int, int] | None = None

    def at(self, frame: int, count: int) -> Shape | None:
        """Return the shape in one of ``count`` frames, if it is there."""
        first, last = self.frames or (0, count - 1)
        if not first <= frame <= last:
            return None
        if not self.path:
            return self.shape
        corners = np.array(self.path)
        lengths = np.append(0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
        along = lengths[-1] * (frame - first) / max(last - first, 1)
        centre = tuple(float(np.interp(along, lengths, axis)) for axis in corners.T)
        return replace(self.shape, centre=centre)


def paper_case(name: str, mesh: Mesh) -> tuple[Shape, ...]:
    """Return one of the paper's targets, scaled to the mesh's diameter."""
    scale = mesh.diameter / _PAPER_DIAMETER
    # A generated disk falls short of its diameter by a hair, which must not move the shapes.
    middle = np.round(mesh.centre[:2] / scale, 3) * scale
    scale = round(scale, 2) or scale
    return tuple(
        Shape(
            shape.kind,
            shape.ratio,
            tuple(middle + scale * np.array(shape.centre)),
            tuple(scale * size for size in shape.extent),
        )
        for shape in PAPER_CASES[name]
    )


def parse_targets(
    entries: Sequence[Any], background: float, dimension: int, count: int
) -> tuple[Target, ...]:
    """Check and convert the list in ``data.target``, for ``count`` frames."""
    return tuple(
        _parse_target(entry, f"shape {number} of data.target", background, dimension, count)
        for number, entry in enumerate(entries, start=1)
    )


def _parse_target(entry: Any, where: str, background: float, dimension: int, count: int) -> Target:
    """Convert one entry, which messages call ``where``."""
    path: tuple[tuple[float, ...], ...] = ()
    frames = None
    if isinstance(entry, Mapping) and "path" in entry:
        if "center" in entry or "centre" in entry:
            raise InputError(f"{where} has a path, which gives its center: leave center out")
        path = _parse_path(entry["path"], where, dimension)
        entry = {**entry, "center": list(path[0])}
    if isinstance(entry, Mapping) and "frames" in entry:
        match entry["frames"]:
            case [int(first), int(last)] if 1 <= first <= last <= count:
                frames = (first - 1, last - 1)
            case _:
                raise InputError(
                    f"{where} needs frames: [first, last], from 1 to data.frames={count}"
                )
    return Target(_parse_shape(entry, where, background, dimension), path, frames)


def _parse_path(given: Any, where: str, dimension: int) -> tuple[tuple[float, ...], ...]:
    try:
        corners = np.array(given, dtype=float)
    except (TypeError, ValueError):
        corners = np.zeros(0)
    if corners.shape[1:] not in [(2,), (dimension,)] or not np.isfinite(corners).all():
        form = "[x, y]" if dimension == 2 else "[x, y], or of [x, y, z]"
        raise InputError(f"{where} needs path: a list of {form}, m")
    return tuple(map(tuple, corners.tolist()))


@dataclass(frozen=True)
class _Entry:
    """The keys and values of one shape, which messages call ``where``."""

    values: Mapping[str, Any]
    where: str

    def array(
        self, key: str, shapes: Sequence[tuple[int, ...]], wanted: str, *, positive: bool
    ) -> Floats:
        """Return the finite numbers under ``key``, in one of ``shapes``, or ask for ``wanted``."""
        try:
            array = np.array(self.values[key], dtype=float)
        except (KeyError, TypeError, ValueError):
            array = np.array(np.nan)
        valid = array.shape in shapes and np.isfinite(array).all()
        if not valid or (positive and array.min() <= 0):
            raise InputError(f"{self.where} needs {key}: {wanted}")
        return array

    def number(
        self, key: str, wanted: str, *, positive: bool, default: float | None = None
    ) -> float:
        if default is not None and key not in self.values:
            return default
        return float(self.array(key, [()], wanted, positive=positive))


def _parse_shape(given: Any, where: str, background: float, dimension: int) -> Shape:
    entry = _checked_keys(given, where)
    kind, size_keys = _SHAPES[entry.values["shape"]]
    if "conductivity" in entry.values:
        ratio = entry.number("conductivity", "a positive number", positive=True) / background
    else:
        ratio = entry.number("ratio", "a positive number", positive=True, default=1.0)
    susceptivity = entry.number("susceptivity", "a number, S/m", positive=False, default=0.0)
    angle = entry.number("angle", "a number, rad", positive=False, default=0.0)
    shape = Shape(kind, ratio, (0.0, 0.0), angle=angle, quadrature=susceptivity / background)
    if kind == "polygon":
        return _with_vertices(shape, entry)
    return _with_extent(shape, entry, size_keys[0], dimension)


def _checked_keys(given: Any, where: str) -> _Entry:
    """Refuse an entry of an unknown kind, with an unknown key, or without one material."""
    if not isinstance(given, Mapping) or str(given.get("shape")) not in _SHAPES:
        raise InputError(f"{where} needs the key shape, one of: {', '.join(_SHAPES)}")
    _, size_keys = _SHAPES[given["shape"]]
    allowed = ["shape", "center", *size_keys, "angle", *_MATERIAL_KEYS, "path", "frames"]
    values = {"center" if key == "centre" else key: value for key, value in given.items()}
    for key in values:
        if key not in allowed:
            raise InputError(f"{where} has the unknown key {key}: use {', '.join(allowed)}")
    if {"conductivity", "ratio"} <= values.keys() or values.keys().isdisjoint(_MATERIAL_KEYS):
        raise InputError(
            f"{where} needs either conductivity (S/m) or ratio (to the background), unless it "
            "differs only in susceptivity (S/m)"
        )
    return _Entry(values, where)


def _with_vertices(polygon: Shape, entry: _Entry) -> Shape:
    listed = entry.values.get("vertices")
    count = max(3, len(listed)) if isinstance(listed, list) else 3
    vertices = entry.array("vertices", [(count, 2)], "three or more [x, y], m", positive=False)
    centre = polygon.centre
    if "center" in entry.values:
        centre = tuple(entry.array("center", [(2,)], "[x, y], m", positive=False))
    return replace(polygon, centre=centre, vertices=tuple(map(tuple, vertices)))


def _with_extent(shape: Shape, entry: _Entry, size_key: str, dimension: int) -> Shape:
    wanted = "[x, y], m" if dimension == 2 else "[x, y] or [x, y, z], m"
    centre = entry.array("center", [(2,), (dimension,)], wanted, positive=False)
    if size_key == "size":
        wanted = "one positive length for each of center's, m"
        extent = entry.array("size", [centre.shape], wanted, positive=True) / 2
    else:
        extent = np.full(len(centre), entry.number(size_key, "a positive length, m", positive=True))
    if shape.kind == "rod" and len(centre) == 3:
        extent[2] = entry.number("length", "a length, m", positive=True, default=math.inf) / 2
    return replace(shape, centre=tuple(centre), extent=tuple(extent))
