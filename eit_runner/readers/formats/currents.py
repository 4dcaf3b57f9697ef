"""What the readers need to know about injected currents."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

ASSUMED_CURRENT = 1e-3
"""A, where a file states none. The scale is then fitted, so the value does not matter."""

# Files round their currents, so a sum counts as zero up to this fraction of the largest current.
_BALANCE_TOLERANCE = 1e-3


def sums_to_zero(patterns: NDArray[Any], axis: int) -> bool:
    """Whether a matrix sums to zero along ``axis``, as the currents of each injection must."""
    largest_sum = np.abs(patterns.sum(axis=axis)).max()
    return bool(largest_sum <= _BALANCE_TOLERANCE * np.abs(patterns).max())
