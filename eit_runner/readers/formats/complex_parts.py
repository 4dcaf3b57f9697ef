"""Joining the columns that hold the two parts of complex values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.readers.formats.column_names import Column
from eit_runner.readers.formats.notes import Remark
from eit_runner.readers.formats.units import unit_factor

_SECOND_PART = {"real": "imag", "magnitude": "phase"}
# Files round π up, to 3.142 or 3.15.
_ROUNDED_PI = 1.01 * np.pi


def from_polar(
    magnitude: NDArray[Any], phase: NDArray[Any], unit: str | None, notes: list[str]
) -> NDArray[Any]:
    """Return ``magnitude · exp(i · phase)``.

    A phase without a ``unit`` is in radians if it lies in [-π, π] or [0, 2π], and else in degrees.
    That guess is added to ``notes``.
    """
    if unit is None:
        finite = phase[np.isfinite(phase)].real
        low, high = finite.min(initial=0), finite.max(initial=0)
        radians = max(-low, high) <= _ROUNDED_PI or (low == 0 and high <= 2 * _ROUNDED_PI)
        unit = "rad" if radians else "deg"
        guess = "radians" if radians else "degrees"
        notes.append(Remark(f"the phase has no unit, and is read as {guess}"))
    return magnitude * np.exp(1j * phase * (1 if unit == "rad" else np.pi / 180))


def join_parts(
    values: NDArray[Any], columns: Sequence[Column], notes: list[str]
) -> tuple[NDArray[Any], list[Column]]:
    """Join each real or magnitude column with the imaginary or phase column of the same stem.

    Returns the values and the columns that remain. A complex column takes its first part's place.
    """
    cartesian, polar = _pair_columns(columns)
    if not cartesian and not polar:
        return values, list(columns)
    joined = values.astype(complex)
    for real, imag in cartesian.items():
        real_unit, imag_unit = (unit_factor(columns[k].unit or "", "V") for k in (real, imag))
        ratio = imag_unit / real_unit if real_unit and imag_unit else 1
        joined[:, real] += 1j * ratio * values[:, imag]
    if polar:
        magnitudes, phases = list(polar), list(polar.values())
        unit = columns[phases[0]].unit
        joined[:, magnitudes] = from_polar(values[:, magnitudes], values[:, phases], unit, notes)

    cartesian_stems = {columns[k].stem for k in cartesian}
    redundant = {k for k in polar if columns[k].stem in cartesian_stems}
    if redundant:
        notes.append("magnitude and phase, since real and imaginary parts are given")
    dropped = {*cartesian.values(), *polar.values(), *redundant}
    kept = [k for k in range(len(columns)) if k not in dropped]
    return joined[:, kept], [columns[k] for k in kept]


def _pair_columns(columns: Sequence[Column]) -> tuple[dict[int, int], dict[int, int]]:
    """Return the positions {real: imaginary} and {magnitude: phase} of the columns that pair up."""
    unpaired: dict[tuple[str | None, tuple[str, ...]], list[int]] = {}
    for k, column in enumerate(columns):
        unpaired.setdefault((column.part, column.stem), []).append(k)
    if len(columns) == 2 and _SECOND_PART.get(columns[0].part or "") == (columns[1].part or ""):
        unpaired[columns[1].part, columns[0].stem] = [1]  # a lone pair needs no common stem
    pairs: dict[str, dict[int, int]] = {"real": {}, "magnitude": {}}
    for k, column in enumerate(columns):
        if column.part in _SECOND_PART:
            partners = unpaired.get((_SECOND_PART[column.part], column.stem))
            if partners:
                pairs[column.part][k] = partners.pop(0)
    return pairs["real"], pairs["magnitude"]
