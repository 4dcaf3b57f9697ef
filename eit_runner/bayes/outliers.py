"""Finding the values of a frame that disagree with all the others.

In a linear-Gaussian model, the other values predict value i. Its *deletion residual* is its
distance from that prediction, rᵢ / (1 - hᵢ), for its residual r and its leverage h in the fit to
all values. Divided by its standard deviation, that is rᵢ / √(1 - hᵢ), which is standard normal for
a good value.

One outlier also spoils its neighbours' residuals. So they are taken one at a time, the worst first,
and the fit is updated as if that value had not been measured.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from eit_runner.arrays import Floats, Indices
from eit_runner.bayes.linear_gaussian import LinearFit

# An outlier lies this many standard deviations from its prediction. Real tanks' residuals have far
# heavier tails than a Gaussian's.
_DEVIATIONS = 8.0
# It also misses it by this share of the prediction's size, or it would hardly show in an image.
_RELATIVE_MISS = 0.1
# For that, a prediction counts as at least this share of the median size.
_LEAST_SIZE = 0.3
# If more than this share of the values disagree, they are no outliers: an electrode, the layout or
# the model is wrong.
_LARGEST_SHARE = 0.06
# The median of |x| for a standard normal x.
_MEDIAN_DEVIATION = 0.6745


class Outliers(NamedTuple):
    """Some values' ``indices``, and what the other values predict for them."""

    indices: Indices
    predictions: Floats


def most_outliers(count: int) -> int:
    """Return how many of ``count`` values may be left out."""
    return max(1, int(_LARGEST_SHARE * count))


def find_outliers(fit: LinearFit, voltages: Floats) -> Outliers | None:
    """Return the outliers among ``voltages``, or ``None`` if too many of them disagree.

    ``fit`` has one row for each value, in one group. Its data may be the voltages less any offset.
    The threshold rises with the scatter of the good values, so the noise need not be known well.
    """
    (variance,), count = fit.variances, len(voltages)
    std = np.sqrt(variance) * fit.model.noise
    # The precision of the whitened values is I - E Eᵀ. Leaving out a value adds a column to E.
    design = fit.model.design * (fit.scales / np.sqrt(variance))
    root = solve_triangular(fit.factor, design.T, lower=True, check_finite=False).T
    residual = fit.residual / np.sqrt(variance)
    precision = (1 - np.einsum("mk,mk->m", root, root)).clip(1e-12)
    least_size = _LEAST_SIZE * np.median(np.abs(voltages))
    found: list[int] = []
    columns = np.zeros((count, 0))
    remaining = residual.copy()
    while True:
        deviations = np.abs(remaining) / np.sqrt(precision)
        scatter = max(1.0, float(np.median(deviations)) / _MEDIAN_DEVIATION)
        miss = std * remaining / precision
        large = np.abs(miss) > _RELATIVE_MISS * np.maximum(np.abs(voltages - miss), least_size)
        large[found] = False
        worst = int(np.argmax(deviations * large))
        if not (large[worst] and deviations[worst] > _DEVIATIONS * scatter):
            break
        if len(found) == most_outliers(count):
            return None
        column = -root @ root[worst] - columns @ columns[worst]
        column[worst] += 1.0
        column /= np.sqrt(precision[worst])
        remaining -= column * remaining[worst] / np.sqrt(precision[worst])
        precision = (precision - column**2).clip(1e-12)
        columns = np.column_stack([columns, column])
        found.append(worst)
    # With all of them left out at once, their misses m solve P m = r in their block of P.
    block = np.eye(len(found)) - root[found] @ root[found].T
    misses = std[found] * np.linalg.solve(block, residual[found])
    return Outliers(np.array(found, dtype=np.intp), voltages[found] - misses)
