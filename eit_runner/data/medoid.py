"""Finds the most typical of a few frames, so that a minority of spoilt frames has no effect."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# A frame with less than this share of the fullest frame's values cannot stand for the others.
_SPARSE_SHARE = 0.5


def medoid_index(frames: NDArray[Any]) -> int:
    """Return the index of the frame that is nearest to the others. ``frames`` is (frames, values).

    The distance of two frames is their mean absolute difference, over the finite values that both
    have. Sparse frames, which are mostly NaN or zero where others are not, take no part.
    """
    n_filled = (np.isfinite(frames) & (frames != 0)).sum(axis=1)
    candidates = np.flatnonzero(n_filled >= _SPARSE_SHARE * n_filled.max())
    full = frames[candidates]
    with np.errstate(invalid="ignore", over="ignore"):
        distances = np.array([_finite_mean(np.abs(full - frame)) for frame in full])
        return int(candidates[np.argmin(_finite_mean(distances))])


def _finite_mean(rows: NDArray[Any]) -> NDArray[Any]:
    """Return the mean of each row's finite values; NaN if it has none."""
    finite = np.isfinite(rows)
    return np.asarray(rows.sum(axis=1, where=finite) / finite.sum(axis=1))
