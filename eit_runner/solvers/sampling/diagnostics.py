"""How well chains have mixed, by ArviZ's effective sample size and R-hat.

They are the rank-normalised ones of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
"""

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import ndtri
from scipy.stats import rankdata

from eit_runner.arrays import Floats

# Blom's offset, which turns ranks into the expected order statistics of a Gaussian.
_BLOM_OFFSET = 3 / 8


def mixing(values: Floats) -> tuple[Floats, Floats]:
    """Return the bulk effective sample size and R-hat of ``values``, (quantities, chains, draws).

    ArviZ's ``bulk`` and ``rank`` methods give the same, but rank one quantity at a time, and twice.
    """
    scores = _normal_scores(values)
    folded = _normal_scores(np.abs(values - np.median(values, axis=(1, 2), keepdims=True)))
    with np.errstate(divide="ignore", invalid="ignore"):  # chains that never moved
        ess = array_stats.ess(scores, method="mean")
        rhat = np.maximum(*(array_stats.rhat(each, method="split") for each in (scores, folded)))
    # A quantity that no chain ever changed has one draw a chain. Its R-hat is infinite or 0 / 0,
    # and is given as the number of draws, since a metric must be finite.
    stuck = np.ptp(values, axis=2).max(axis=1) == 0
    _, chains, draws = values.shape
    ess = np.where(stuck, chains, ess)
    rhat = np.fmin(rhat, draws)
    fixed = ~values.any(axis=(1, 2))  # where the prior allows no change, nothing is left to sample
    return np.where(fixed, chains * draws, ess), np.where(fixed, 1.0, rhat)


def _normal_scores(values: Floats) -> Floats:
    """Replace each quantity's draws by the Gaussian quantiles of their ranks."""
    ranks = rankdata(values.reshape(len(values), -1), axis=1)
    return ndtri((ranks - _BLOM_OFFSET) / (ranks.shape[1] + 1 - 2 * _BLOM_OFFSET)).reshape(
        values.shape
    )
