"""The score of the Kuopio Tomography Challenge 2023."""

from functools import cache

import numpy as np

from eit_runner.arrays import Floats, Indices

_WINDOW_STD, _WINDOW_REACH = 80.0, 160
_C1, _C2 = 1e-4, 9e-4


@cache
def _window(size: int) -> Floats:
    """Return the local mean along one axis as a matrix, renormalised at the borders."""
    offsets = np.subtract.outer(np.arange(size), np.arange(size))
    weights = np.exp(-((offsets / _WINDOW_STD) ** 2) / 2) * (np.abs(offsets) <= _WINDOW_REACH)
    return weights / weights.sum(axis=1, keepdims=True)


def ktc_score(truth: Indices, labels: Indices) -> float:
    """Return the mean over both classes of the structural similarity of their masks, at most 1."""
    window = _window(len(truth))
    scores = []
    for label in (1, 2):
        first, second = truth == label, labels == label
        mean_1, mean_2, mean_12 = (
            window @ mask @ window.T for mask in (first, second, first & second)
        )
        # A mask is its own square, so its second moment is its mean.
        variances = mean_1 * (1 - mean_1) + mean_2 * (1 - mean_2)
        brightness = (2 * mean_1 * mean_2 + _C1) / (mean_1**2 + mean_2**2 + _C1)
        structure = (2 * (mean_12 - mean_1 * mean_2) + _C2) / (variances + _C2)
        scores.append(np.mean(brightness * structure))
    return float(np.mean(scores))
