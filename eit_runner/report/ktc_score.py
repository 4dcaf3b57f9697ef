"""The score of the Kuopio Tomography Challenge 2023."""

from functools import cache

import numpy as np

from eit_runner.arrays import Floats, Indices

# The challenge's Gaussian window, in pixels, and the distance at which it is cut off.
_WINDOW_STD = 80.0
_WINDOW_RADIUS = 160
# The usual constants of SSIM for a range of 1, 0.01² and 0.03², which keep its ratios finite.
_C1 = 1e-4
_C2 = 9e-4


@cache
def _window(size: int) -> Floats:
    """Return the local mean along one axis as a matrix, renormalised at the borders."""
    offsets = np.subtract.outer(np.arange(size), np.arange(size))
    weights = np.exp(-((offsets / _WINDOW_STD) ** 2) / 2) * (np.abs(offsets) <= _WINDOW_RADIUS)
    return weights / weights.sum(axis=1, keepdims=True)


def ktc_score(truth: Indices, labels: Indices) -> float:
    """Score a square image of ``labels`` against the ``truth``. A perfect match scores 1.

    The score is the structural similarity (SSIM) of the two masks of a class, averaged over the
    pixels and over the resistive and the conductive class. With local means μ, variances σ² and
    covariance σ₁₂ under the window,

        SSIM = (2 μ₁ μ₂ + C₁) (2 σ₁₂ + C₂) / ((μ₁² + μ₂² + C₁) (σ₁² + σ₂² + C₂)).
    """
    window = _window(len(truth))
    scores = []
    for label in (1, 2):
        first, second = truth == label, labels == label
        mean_1, mean_2, mean_12 = (
            window @ mask @ window.T for mask in (first, second, first & second)
        )
        # A mask is its own square, so its second moment is its mean.
        variances = mean_1 * (1 - mean_1) + mean_2 * (1 - mean_2)
        luminance = (2 * mean_1 * mean_2 + _C1) / (mean_1**2 + mean_2**2 + _C1)
        structure = (2 * (mean_12 - mean_1 * mean_2) + _C2) / (variances + _C2)
        scores.append(np.mean(luminance * structure))
    return float(np.mean(scores))
