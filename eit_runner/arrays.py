"""The array types used in signatures, and the check of an array that a user gives."""

from collections.abc import Iterable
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
