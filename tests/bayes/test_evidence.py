"""The marginal likelihood, against the dense formula for a Gaussian."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import eit_runner
from eit_runner.calibration.learning.reciprocal_split import FIELD, split_by_reciprocity


@given(st.integers(0, 10**6))
def test_a_linear_frame_has_the_density_of_its_covariance(seed):
    rng = np.random.default_rng(seed)
    operator, jacobian = rng.standard_normal((20, 8)), rng.standard_normal((8, 5))
    columns, values = [rng.standard_normal((20, k)) for k in (2, 3)], rng.standard_normal(20)
    shape, stds = rng.uniform(0.5, 2, 20), rng.uniform(0.1, 2, 3)
    noise, model = rng.uniform(0.1, 2, 2)
    split = split_by_reciprocity(operator, values, dict(zip("ab", columns, strict=True)), shape)
    linear = split.linearised(np.zeros(5), np.zeros(8), jacobian)
    fit = linear.fit(dict(zip([FIELD, "a", "b"], stds, strict=True)), (noise + model, noise))

    roots = np.hstack([s * b for s, b in zip(stds, [operator @ jacobian, *columns], strict=True)])
    in_range = shape[:, None] * np.linalg.qr(operator / shape[:, None])[0]
    covariance = roots @ roots.T + model * in_range @ in_range.T + noise * np.diag(shape**2)
    assert fit.log_evidence - np.log(shape).sum() == pytest.approx(
        multivariate_normal(cov=covariance).logpdf(values)
    )
    mean = stds[0] * roots[:, :5].T @ np.linalg.solve(covariance, values)
    np.testing.assert_allclose(linear.parameters(fit), mean, atol=1e-9)


def test_an_estimate_has_that_density_where_the_model_is_linear(fem, rng):
    mesh, protocol = fem.mesh, eit_runner.standard_protocol("skip", 8, 1e-3)
    prior = eit_runner.smooth_prior(mesh, std=1e-3)
    noise = eit_runner.Noise(absolute=1e-3, background_drift=1e-3)  # of up to 100 V
    problem = eit_runner.Problem(mesh, prior, protocol, noise=noise)
    water = np.full(mesh.n_nodes, problem.background)
    field = problem.background * problem.jacobian(water) @ prior.modes.vectors
    roots = np.hstack([field, problem.noise_model.shared_columns, np.diag(problem.noise_std)])
    change = roots @ rng.standard_normal(roots.shape[1])
    estimate = eit_runner.GaussNewton().estimate(problem.full(), problem.voltages(water) + change)
    expected = multivariate_normal(cov=roots @ roots.T).logpdf(change)
    assert estimate.log_evidence == pytest.approx(expected, abs=0.1)
