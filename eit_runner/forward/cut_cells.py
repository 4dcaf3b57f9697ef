"""The conductivity of cells that an object's outline cuts.

A mean of the two conductivities would let a metal fill every cell that it touches, and so grow by
half a cell. Current runs along an insulator's outline, where the parts of a cell are in parallel,
and across a metal's, where they are in series. So a cell takes the power mean whose exponent goes
from 1 (arithmetic) through 0 (geometric) to -1 (harmonic) with the object's level.
"""

import numpy as np

from eit_runner.arrays import Floats

# The smooth step below has the variance 1/7, so this makes it as wide as the cell is.
_HALF_WIDTH = 7**0.5


def filled_shares(corners: Floats) -> tuple[Floats, Floats]:
    """Return the share of each cell where a linear function is positive, and its derivatives.

    The exact share has kinks. This one is a smooth step in the function's mean over its standard
    deviation in the cell, which is as exact on average.

    Args:
        corners: The function's values, (cells, corners).
    """
    count = corners.shape[1]
    mean = corners.mean(axis=1, keepdims=True)
    offsets = corners - mean
    squares = (offsets**2).sum(axis=1, keepdims=True) + 1e-30
    width = _HALF_WIDTH * np.sqrt(squares / (count * (count + 1)))
    t = (mean / width).clip(-1, 1)
    shares = 0.5 + t * (15 - t * t * (10 - 3 * t * t)) / 16
    slopes = 15 / 16 * (1 - t * t) ** 2 * (1 / (count * width) - t * offsets / squares)
    return shares[:, 0].clip(0, 1), slopes


def mixing_weights(shares: Floats, log_ratio: float) -> tuple[Floats, Floats, Floats]:
    """Return the cells' log conductivity ratio as a share of the object's ``log_ratio``.

    Its derivatives by ``shares`` and by ``log_ratio`` follow.
    """
    contrast = np.tanh(log_ratio / 2)
    exponent = -contrast * log_ratio
    mixed = 1 + shares * np.expm1(exponent)
    weights = np.log(mixed) / exponent
    by_exponent = (shares * np.exp(exponent) / mixed - weights) / exponent
    by_level = -by_exponent * (contrast + log_ratio * (1 - contrast**2) / 2)
    return weights, np.expm1(exponent) / (mixed * exponent), by_level
