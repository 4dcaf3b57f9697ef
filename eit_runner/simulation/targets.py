"""Simulated targets: the paper's three cases, and shapes as users write them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.shapes import Shape

# The paper shows its targets only as pictures. These follow its descriptions, in its 28 cm tank.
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
_MATERIAL = ("conductivity", "ratio", "susceptivity")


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
    scale, middle = round(scale, 2) or scale, np.round(mesh.centre[:2] / scale, 3) * scale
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
        _target(entry, f"shape {number} of data.target", background, dimension, count)
        for number, entry in enumerate(entries, start=1)
    )


def _target(entry: Any, where: str, background: float, dimension: int, count: int) -> Target:
    path: tuple[tuple[float, ...], ...] = ()
    frames = None
    if isinstance(entry, Mapping) and "path" in entry:
        if "center" in entry or "centre" in entry:
            raise InputError(f"{where} has a path, which gives its center: leave center out")
        path = _path(entry["path"], where, dimension)
        entry = {**entry, "center": list(path[0])}
    if isinstance(entry, Mapping) and "frames" in entry:
        match entry["frames"]:
            case [int(first), int(last)] if 1 <= first <= last <= count:
                frames = (first - 1, last - 1)
            case _:
                raise InputError(
                    f"{where} needs frames: [first, last], from 1 to data.frames={count}"
                )
    return Target(_parse(entry, where, background, dimension), path, frames)


def _path(given: Any, where: str, dimension: int) -> tuple[tuple[float, ...], ...]:
    try:
        corners = np.array(given, dtype=float)
    except (TypeError, ValueError):
        corners = np.zeros(0)
    if corners.shape[1:] not in [(2,), (dimension,)] or not np.isfinite(corners).all():
        form = "[x, y]" if dimension == 2 else "[x, y], or of [x, y, z]"
        raise InputError(f"{where} needs path: a list of {form}, m")
    return tuple(map(tuple, corners.tolist()))


def _parse(entry: Any, where: str, background: float, dimension: int) -> Shape:
    if not isinstance(entry, Mapping) or str(entry.get("shape")) not in _SHAPES:
        raise InputError(f"{where} needs the key shape, one of: {', '.join(_SHAPES)}")
    kind, size_keys = _SHAPES[entry["shape"]]
    allowed = ["shape", "center", *size_keys, "angle", *_MATERIAL, "path", "frames"]
    entry = {"center" if key == "centre" else key: value for key, value in entry.items()}
    if unknown := [key for key in entry if key not in allowed]:
        raise InputError(f"{where} has the unknown key {unknown[0]}: use {', '.join(allowed)}")
    if {"conductivity", "ratio"} <= entry.keys() or entry.keys().isdisjoint(_MATERIAL):
        raise InputError(
            f"{where} needs either conductivity (S/m) or ratio (to the background), unless it "
            "differs only in susceptivity (S/m)"
        )
    entry = {"ratio": 1.0, "susceptivity": 0.0, **entry}

    def numbers(key: str, shapes: list[tuple[int, ...]], form: str, positive: bool = True) -> Any:
        try:
            value = np.array(entry[key], dtype=float)
        except (KeyError, TypeError, ValueError):
            value = np.array(np.nan)
        if value.shape not in shapes or not np.all(
            np.isfinite(value) & ((value > 0) | (not positive))
        ):
            raise InputError(f"{where} needs {key}: {form}")
        return value

    strength = "conductivity" if "conductivity" in entry else "ratio"
    ratio = float(numbers(strength, [()], "a positive number"))
    ratio /= 1.0 if strength == "ratio" else background
    quadrature = float(numbers("susceptivity", [()], "a number, S/m", False)) / background
    angle = float(numbers("angle", [()], "a number, rad", False)) if "angle" in entry else 0.0
    if kind == "polygon":
        count = max(3, len(entry["vertices"])) if isinstance(entry.get("vertices"), list) else 3
        corners = numbers("vertices", [(count, 2)], "three or more [x, y], m", False)
        centre = numbers("center", [(2,)], "[x, y], m", False) if "center" in entry else (0.0, 0.0)
        return Shape(kind, ratio, tuple(centre), (), angle, tuple(map(tuple, corners)), quadrature)
    form = "[x, y], m" if dimension == 2 else "[x, y] or [x, y, z], m"
    centre = numbers("center", [(2,), (dimension,)], form, False)
    if size_keys == ["size"]:
        extent = numbers("size", [centre.shape], "one positive length for each of center's, m") / 2
    else:
        extent = np.full(len(centre), numbers(size_keys[0], [()], "a positive length, m"))
    if kind == "rod" and len(centre) == 3:
        extent[2] = numbers("length", [()], "a length, m") / 2 if "length" in entry else math.inf
    return Shape(kind, ratio, tuple(centre), tuple(extent), angle, quadrature=quadrature)
