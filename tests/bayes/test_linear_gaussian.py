"""The linear-Gaussian fit, against the dense formulas for a Gaussian."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from eit_runner.bayes.linear_gaussian import LinearGaussian, RowGroup

GROUPS = [RowGroup(slice(12), 12), RowGroup(slice(12, None), 8)]


def example(seed, unit=0.0):
    """Blocks, noise shape, data, standard deviations and variances; complex if ``unit`` is 1j."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.standard_normal(shape) + unit * rng.standard_normal(shape)

    blocks, stds = (
        {"a": draw(20, 3), "b": draw(20, 5)},
        dict(zip("ab", rng.uniform(0.1, 2, 2), strict=True)),
    )
    return blocks, rng.uniform(0.5, 2, 20), draw(20), stds, rng.uniform(0.1, 2, 2)


def covariance_of(blocks, shape, stds, variances):
    signal = sum(stds[name] ** 2 * block @ block.conj().T for name, block in blocks.items())
    return signal + np.diag(np.repeat(variances, [12, 8]) * shape**2)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1j]))
def test_the_posterior_is_the_conditional_gaussian(seed, unit):
    blocks, shape, data, stds, variances = example(seed, unit)
    fit = LinearGaussian(blocks, shape, GROUPS).fit(data, stds, variances)
    precision = np.linalg.inv(covariance_of(blocks, shape, stds, variances))
    cross = stds["b"] ** 2 * blocks["b"].conj().T
    np.testing.assert_allclose(fit.mean("b"), cross @ precision @ data, atol=1e-9)
    expected = stds["b"] ** 2 * np.eye(5) - cross @ precision @ cross.conj().T
    np.testing.assert_allclose(fit.covariance("b"), expected, atol=1e-9)
    assert fit.misfit == pytest.approx((data.conj() @ precision @ data).real)


@given(st.integers(0, 10**6))
def test_the_evidence_and_its_slopes(seed):
    """The slope by a log variance is half the whitened sum of squares less the freedom."""
    blocks, shape, data, stds, variances = example(seed)
    fit = LinearGaussian(blocks, shape, GROUPS).fit(data, stds, variances)

    def density(block=0.0, noise=0.0):
        changed = stds | {"a": stds["a"] * np.exp(block / 2)}, variances * np.exp([0, noise])
        return multivariate_normal(cov=covariance_of(blocks, shape, *changed)).logpdf(data)

    assert fit.log_evidence == pytest.approx(density())
    squares, freedom = fit.block_statistics("a")
    slope = (density(block=1e-5) - density(block=-1e-5)) / 2e-5
    assert (squares - freedom) / 2 == pytest.approx(slope, abs=1e-5)
    squares, freedom = fit.noise_statistics(1)
    slope = (density(noise=1e-5) - density(noise=-1e-5)) / 2e-5
    assert (squares / variances[1] - freedom) / 2 == pytest.approx(slope, abs=1e-5)
