"""An error model must describe new bodies, not those that it was fitted to."""

from dataclasses import replace

import numpy as np
import pytest

from eit_runner.priors.families import smooth_prior
from eit_runner.reduction.approximation_error import ErrorSamples, fit_error_model, rotated_errors
from eit_runner.reduction.building import Reduction
from eit_runner.reduction.pod import SharedPOD
from eit_runner.reduction.training import TrainingSet
from eit_runner.stages import Store


@pytest.mark.parametrize("count", [30, 60, 120])
def test_new_errors_are_as_large_as_the_model_expects(count, rng):
    variances = 1 / np.arange(1, 61) ** 2
    samples = ErrorSamples(rng.normal(0, np.sqrt(variances), (count, 60)), np.zeros((count, 0)))
    model = fit_error_model(samples, 0, 0, correlated=False, centred=False)
    # A new sample's expected squared Mahalanobis distance, for each dimension.
    distance = np.trace(np.linalg.solve(model.covariance, np.diag(variances))) / 60
    assert 0.7 < distance < 1.25


def test_rotated_copies_of_a_body_are_held_out_together(rng):
    errors = rng.standard_normal((3, 28))
    rotated = rotated_errors(ErrorSamples(errors, np.zeros((3, 0))), 8).errors
    assert rotated[::8] == pytest.approx(errors)


@pytest.mark.slow
def test_the_most_resistive_samples_do_not_decide_the_error(fem):
    prior = smooth_prior(fem.mesh, 0.1, 1.5, 0.1)
    training = TrainingSet(fem.mesh, prior, np.full(8, 1e-4), 60, 0)

    def largest_share(training):
        reduced = Reduction(SharedPOD(samples=60), training, np.eye(8), Store()).model()
        squares = np.sum(reduced.errors.errors**2, axis=1)
        return np.sort(squares)[-3:].sum() / squares.sum()

    # The same bodies from a sampler keep their errors' sizes.
    objects = replace(training, prior=replace(prior, sampler=prior.draw))
    assert largest_share(training) < 0.7 * largest_share(objects)
