"""The conductivity of cells that an object's outline cuts.

A mean of the two conductivities would let a metal fill every cell that it touches, and so grow by
half a cell. Current runs along an insulator's outline, where the parts of a cell are in parallel,
and across a metal's, where they are in series. So a cell takes the power mean whose exponent goes
from 1 (arithmetic) through 0 (geometric) to -1 (harmonic) as the object goes from an
insulator to a metal.
"""

import numpy as np

from eit_runner.arrays import Floats

# The smooth step below has the variance 1/7, so this makes it as wide as the cell is.
_HALF_WIDTH = 7**0.5
# Avoids 0 / 0 in a cell where the function is constant.
_TINY = 1e-30


def filled_shares(corners: Floats) -> tuple[Floats, Floats]:
    """Return the share of each cell where a linear function is positive, and its derivatives.

    The exact share has kinks. This one is a smooth step in the function's mean over its standard
    deviation in the cell, which is as exact on average. The step is the integral of the biweight
    kernel ``15/16 (1 - t²)²``. The derivatives are by the corners' values, (cells, corners).

    Args:
        corners: The function's values, (cells, corners).
    """
    count = corners.shape[1]
    mean = corners.mean(axis=1, keepdims=True)
    offsets = corners - mean
    squares = (offsets**2).sum(axis=1, keepdims=True) + _TINY
    # A linear function's variance over a simplex is squares / (count (count + 1)).
    width = _HALF_WIDTH * np.sqrt(squares / (count * (count + 1)))
    t = (mean / width).clip(-1, 1)
    shares = 0.5 + t * (15 - t * t * (10 - 3 * t * t)) / 16
    slopes = 15 / 16 * (1 - t * t) ** 2 * (1 / (count * width) - t * offsets / squares)
    return shares[:, 0].clip(0, 1), slopes


def mixing_weights(shares: Floats, log_ratio: float) -> tuple[Floats, Floats, Floats]:
    """Return the cells' log conductivity ratio as a share of the object's ``log_ratio``.

    For a cell of which the object fills the share s, the power mean of exponent
    ``p = -tanh(log_ratio / 2)`` gives ``w = log(1 + s (exp(e) - 1)) / e``, where e is
    ``p log_ratio``. Returns w and its derivatives by ``shares`` and by ``log_ratio``.
    """
    contrast = np.tanh(log_ratio / 2)
    exponent = -contrast * log_ratio
    mixed = 1 + shares * np.expm1(exponent)
    weights = np.log(mixed) / exponent
    by_exponent = (shares * np.exp(exponent) / mixed - weights) / exponent
    by_log_ratio = -by_exponent * (contrast + log_ratio * (1 - contrast**2) / 2)
    by_share = np.expm1(exponent) / (mixed * exponent)
    return weights, by_share, by_log_ratio
