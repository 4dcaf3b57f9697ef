"""Joining the columns that hold the two parts of complex values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.readers.formats.column_names import Column
from eit_runner.readers.formats.units import unit_factor

_PARTNER = {"real": "imag", "magnitude": "phase"}
# Files round pi up, to 3.142 or 3.15.
_HALF_TURN = 1.01 * np.pi


def from_polar(
    magnitude: NDArray[Any], phase: NDArray[Any], unit: str | None, notes: list[str]
) -> NDArray[Any]:
    """Return complex values. A phase with no unit is in radians if it stays within one turn."""
    if unit is None:
        known = phase[np.isfinite(phase)].real
        low, high = known.min(initial=0), known.max(initial=0)
        turn = max(-low, high) <= _HALF_TURN or (low == 0 and high <= 2 * _HALF_TURN)
        unit = "rad" if turn else "deg"
        notes.append(f"the phase has no unit, and is read as {'radians' if turn else 'degrees'}")
    return magnitude * np.exp(1j * phase * (1 if unit == "rad" else np.pi / 180))


def join_parts(
    values: NDArray[Any], columns: Sequence[Column], notes: list[str]
) -> tuple[NDArray[Any], list[Column]]:
    """Join each real or magnitude column with the imaginary or phase column of the same stem."""
    waiting: dict[tuple[str | None, tuple[str, ...]], list[int]] = {}
    for k, column in enumerate(columns):
        waiting.setdefault((column.part, column.stem), []).append(k)
    if len(columns) == 2 and _PARTNER.get(columns[0].part or "") == (columns[1].part or ""):
        waiting[columns[1].part, columns[0].stem] = [1]
    pairs: dict[str, dict[int, int]] = {"real": {}, "magnitude": {}}
    for k, column in enumerate(columns):
        if column.part in _PARTNER and (free := waiting.get((_PARTNER[column.part], column.stem))):
            pairs[column.part][k] = free.pop(0)
    if not any(pairs.values()):
        return values, list(columns)
    joined = values.astype(complex)
    for first, second in pairs["real"].items():
        factors = [unit_factor(columns[k].unit or "", "V") for k in (first, second)]
        ratio = factors[1] / factors[0] if factors[0] and factors[1] else 1
        joined[:, first] += 1j * ratio * values[:, second]
    if polar := pairs["magnitude"]:
        sizes, phases = list(polar), list(polar.values())
        unit = columns[phases[0]].unit
        joined[:, sizes] = from_polar(values[:, sizes], values[:, phases], unit, notes)
    dropped = {*pairs["real"].values(), *polar.values()}
    if pairs["real"] and polar:  # both forms of the same values
        both = {columns[k].stem for k in pairs["real"]}
        dropped |= (twice := {k for k in polar if columns[k].stem in both})
        notes += ["magnitude and phase, since real and imaginary parts are given"] * bool(twice)
    keep = [k for k in range(len(columns)) if k not in dropped]
    return joined[:, keep], [columns[k] for k in keep]
