"""Estimating variances from the evidence and a log-normal hyperprior (type-II MAP).

Let a variance be multiplied by exp(δ). For a fit's whitened sum of squares A and its degrees of
freedom B, the log evidence changes by about -(A exp(-δ) + B δ) / 2. That has the exact slope at
δ = 0, and its maximum is MacKay's update A / B. Where the data determines nothing, A and B vanish
and the hyperprior decides.
"""

import math
from typing import NamedTuple

from scipy.special import wrightomega

from eit_runner.bayes.linear_gaussian import VarianceStatistics

# An update changes a variance by at most a factor of 16, since the form above holds only nearby.
_LARGEST_LOG_CHANGE = math.log(16.0)


class LogNormal(NamedTuple):
    """A hyperprior on a standard deviation. With 68 %, it is within ``factor`` of ``median``."""

    median: float
    factor: float

    @property
    def log_variance_std(self) -> float:
        return 2 * math.log(self.factor)

    def deviation(self, variance: float) -> float:
        """Return by how many of its standard deviations ``variance`` lies above the median."""
        return math.log(variance / self.median**2) / self.log_variance_std


def with_scatter(statistics: VarianceStatistics, factor: float) -> VarianceStatistics:
    """Return ``statistics`` for an estimated standard deviation that is also off by ``factor``.

    The log of an estimate with B degrees of freedom has the variance 2 / B, to which that adds.
    """
    share = 1 / (1 + statistics.degrees_of_freedom * (2 * math.log(factor)) ** 2 / 2)
    return VarianceStatistics(*(share * value for value in statistics))


def updated_variance(variance: float, statistics: VarianceStatistics, prior: LogNormal) -> float:
    """Return the variance that maximises the form above plus the log hyperprior.

    With the hyperprior's mean μ and variance τ² for x = log variance, the maximum solves
    (A exp(-δ) - B) / 2 = (x + δ - μ) / τ². Wright's ω function gives that in closed form.
    """
    squares, freedom = statistics
    half_width = prior.log_variance_std**2 / 2
    shift = math.log(variance / prior.median**2) + half_width * max(freedom, 0.0)
    change = float(wrightomega(math.log(half_width * squares + 1e-300) + shift)) - shift
    return variance * math.exp(min(max(change, -_LARGEST_LOG_CHANGE), _LARGEST_LOG_CHANGE))
