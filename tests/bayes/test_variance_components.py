"""Type-II MAP estimates of a variance, against a search of the dense Gaussian density."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal, norm

from eit_runner.bayes.linear_gaussian import LinearGaussian, VarianceStatistics
from eit_runner.bayes.variance_components import LogNormal, updated_variance, with_scatter


@given(st.integers(0, 10**6), st.floats(0.3, 3), st.floats(1.2, 3))
def test_the_updates_end_at_the_most_probable_variance(seed, median, factor):
    rng = np.random.default_rng(seed)
    columns, prior = rng.standard_normal((12, 5)), LogNormal(median, factor)
    data = columns @ rng.standard_normal(5) + rng.standard_normal(12)
    model, variance = LinearGaussian({"x": columns}), 1.0
    for _ in range(60):
        statistics = model.fit(data, {"x": variance**0.5}).block_statistics("x")
        variance = updated_variance(variance, statistics, prior)

    def cost(log_std):
        covariance = np.exp(2 * log_std) * columns @ columns.T + np.eye(12)
        of_prior = norm(np.log(median), np.log(factor)).logpdf(log_std)
        return -multivariate_normal(cov=covariance).logpdf(data) - of_prior

    best = minimize_scalar(cost, bounds=(-4, 3), method="bounded").x
    assert np.log(variance) / 2 == pytest.approx(best, abs=1e-3)


def test_the_hyperprior_decides_what_the_data_cannot():
    nothing = VarianceStatistics(0.0, 0.0)
    assert updated_variance(1.0, nothing, LogNormal(0.5, 3.0)) == pytest.approx(0.25)


def test_scatter_keeps_an_estimate_and_bounds_its_weight():
    squares, freedom = with_scatter(VarianceStatistics(3e9, 1e9), factor=np.e)
    assert squares / freedom == pytest.approx(3)
    assert 2 / freedom == pytest.approx(4)  # the variance of the log variance
