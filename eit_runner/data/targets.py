"""Simulated targets: the paper's three cases, and shapes as users write them."""

import math
from collections.abc import Mapping, Sequence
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


def parse_shapes(entries: Sequence[Any], background: float, dimension: int) -> tuple[Shape, ...]:
    """Check and convert the list in ``data.target``."""
    return tuple(
        _parse(entry, f"shape {number} of data.target", background, dimension)
        for number, entry in enumerate(entries, start=1)
    )


def _parse(entry: Any, where: str, background: float, dimension: int) -> Shape:
    if not isinstance(entry, Mapping) or str(entry.get("shape")) not in _SHAPES:
        raise InputError(f"{where} needs the key shape, one of: {', '.join(_SHAPES)}")
    kind, size_keys = _SHAPES[entry["shape"]]
    allowed = ["shape", "center", *size_keys, "angle", "conductivity", "ratio"]
    entry = {"center" if key == "centre" else key: value for key, value in entry.items()}
    if unknown := [key for key in entry if key not in allowed]:
        raise InputError(f"{where} has the unknown key {unknown[0]}: use {', '.join(allowed)}")
    if ("conductivity" in entry) == ("ratio" in entry):
        raise InputError(f"{where} needs either conductivity (S/m) or ratio (to the background)")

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

    strength = "ratio" if "ratio" in entry else "conductivity"
    ratio = float(numbers(strength, [()], "a positive number"))
    ratio /= 1.0 if strength == "ratio" else background
    angle = float(numbers("angle", [()], "a number, rad", False)) if "angle" in entry else 0.0
    if kind == "polygon":
        count = max(3, len(entry["vertices"])) if isinstance(entry.get("vertices"), list) else 3
        corners = numbers("vertices", [(count, 2)], "three or more [x, y], m", False)
        centre = numbers("center", [(2,)], "[x, y], m", False) if "center" in entry else (0.0, 0.0)
        return Shape(kind, ratio, tuple(centre), (), angle, tuple(map(tuple, corners)))
    form = "[x, y], m" if dimension == 2 else "[x, y] or [x, y, z], m"
    centre = numbers("center", [(2,), (dimension,)], form, False)
    if size_keys == ["size"]:
        extent = numbers("size", [centre.shape], "one positive length for each of center's, m") / 2
    else:
        extent = np.full(len(centre), numbers(size_keys[0], [()], "a positive length, m"))
    if kind == "rod" and len(centre) == 3:
        extent[2] = numbers("length", [()], "a length, m") / 2 if "length" in entry else math.inf
    return Shape(kind, ratio, tuple(centre), tuple(extent), angle)
