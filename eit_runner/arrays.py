"""The array types used in signatures, and the conversion of the arrays that a user gives."""

from collections.abc import Iterable
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eit_runner.errors import InputError

Floats: TypeAlias = NDArray[np.floating[Any]]
Phasors: TypeAlias = NDArray[Any]
"""Real or complex values. What is computed from real ones alone is real."""
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

_FLOAT64 = np.dtype(np.float64)


def as_array(value: Any, name: str, *, allow_complex: bool = False) -> Phasors:
    """Return the argument ``name`` as a plain float64 array, or complex128 if it is complex.

    Numbers, nested lists, arrays of any numeric type and pandas objects are accepted. Masked and
    missing values become NaN; NaN and infinity are kept. The result may share ``value``'s memory.

    >>> as_array(np.ma.masked_less([1, -1], 0), "frames")
    array([ 1., nan])
    """
    if type(value) is np.ndarray and value.dtype is _FLOAT64:  # once a frame, so it must be quick
        return value
    array = _numeric_array(value, name)
    if array.dtype.kind != "c":
        return array.astype(np.float64, copy=False)
    if not allow_complex:
        raise InputError(f"{name} is complex: give real numbers, such as its real part")
    return array.astype(np.complex128, copy=False)


def _numeric_array(value: Any, name: str) -> Phasors:
    """Return ``value`` as a plain array of any numeric type."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, _numeric_array(value.data, name))
    plain = value
    if isinstance(value, list | tuple) and any(np.ma.isMaskedArray(row) for row in value):
        plain = [_numeric_array(row, name) for row in value]  # np.asarray would ignore their masks
    try:
        array = np.asarray(plain)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} has rows of different lengths: give a rectangular array of numbers"
        ) from None
    if array.dtype == object:
        if hasattr(value, "isna"):  # pandas' nullable columns mark a gap with an object, pd.NA
            array = np.where(np.asarray(value.isna()), np.nan, array)
        if all(isinstance(item, Number) for item in array.flat):
            is_complex = any(isinstance(item, complex) for item in array.flat)
            array = array.astype(complex if is_complex else float)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} {_not_numeric(array)}: give numbers, as an array or a list")
    return array


def _not_numeric(array: NDArray[Any]) -> str:
    """Say what ``array`` holds in place of numbers."""
    if array.dtype.kind in "US":
        found = "text"
    else:
        item = next((item for item in array.flat if not isinstance(item, Number)), array)
        found = "None" if item is None else f"of type {type(item).__name__}"
    return f"is {found}" if array.ndim == 0 else f"has a value that is {found}"


def nodal_values(values: Any, count: int, source: str, real: bool = True) -> Phasors:
    """Check that ``source`` gave one finite number for each of ``count`` points."""
    array = np.asarray(values)
    if array.shape != (count,) or array.dtype.kind not in ("iuf" if real else "iufc"):
        kind = "real" if real else "real or complex"
        raise InputError(f"{source} gave shape {array.shape}: give {count} {kind} values, in S/m")
    if not np.isfinite(array).all():
        raise InputError(f"{source} gave NaN or infinity: give finite values, in S/m")
    return array.astype(complex if array.dtype.kind == "c" else float)


def weighted_medians(weights: Floats, images: Iterable[Floats]) -> Floats:
    """Return the median of each of ``images`` under the nodes' ``weights``."""
    return np.array([np.quantile(x, 0.5, weights=weights, method="inverted_cdf") for x in images])
