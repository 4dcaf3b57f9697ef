"""How the errors grow with a frame's signal, against the dense covariance."""

from dataclasses import replace

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.bayes.noise_model import Growth
from eit_runner.reduction.approximation_error import ApproximationError

PROTOCOL = eit.standard_protocol("skip", 8, 1e-3)
STD, SIGNAL, STEADY = 1e-3, 10.0, 0.25


@pytest.mark.parametrize(
    ("signal", "noise_factor", "model_factor"),
    [
        (1.0, 1.0, 1.0),
        (4.0, 0.25 + 0.75 * 16, 16.0),  # above the stated signal, with its square
        (0.25, 0.25 + 0.75 / 4, 1 / 4),  # below it, in proportion
        (1 / 128, 0.25 + 0.75 / 128, 1 / 32),  # the model's error has a floor
    ],
)
def test_the_errors_grow_with_the_signal(fem, rng, signal, noise_factor, model_factor):
    noise = eit.Noise(absolute=STD, current_error=0.01)
    posterior = eit.Problem(fem.mesh, eit.smooth_prior(fem.mesh, 0.1), PROTOCOL, noise=noise).full()
    root = rng.standard_normal((28, 6))
    error = ApproximationError(np.zeros(28), root @ root.T, np.zeros((28, posterior.n_parameters)))
    model = replace(posterior.noise_model, growth=Growth(SIGNAL, STEADY), model_error=error)
    posterior = replace(posterior, noise_model=model)

    change = signal * SIGNAL * STD * rng.choice([-1.0, 1.0], 64)
    frame, zeros = posterior.frame(model.empty_voltages + change), np.zeros(posterior.n_parameters)
    likelihood = posterior.objective_of(frame).likelihood
    found = likelihood.chi2(frame.values, posterior.model.solve(zeros).response, zeros)

    measured = STD**2 * np.eye(64) + model.shared_columns @ model.shared_columns.T
    modelled = posterior.operator @ error.covariance @ posterior.operator.T
    covariance = noise_factor * measured + model_factor * modelled
    assert found == pytest.approx(change @ np.linalg.solve(covariance, change), rel=1e-6)
    assert likelihood.log_normaliser == pytest.approx(np.linalg.slogdet(2 * np.pi * covariance)[1])
