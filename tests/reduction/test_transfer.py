"""A basis from a standard body serves a calibrated one."""

from dataclasses import replace

import numpy as np
import pytest

from eit_runner import Cache, PaperPOD, SharedPOD
from eit_runner.forward.link import Link
from eit_runner.reduction.approximation_error import reduction_errors
from eit_runner.reduction.building import Reduction
from eit_runner.stages import Store
from tests.reduction.test_reduction import PROTOCOL, training_set

UNEVEN = np.exp(-0.1 * np.arange(8))


def tank(training, background, contact):
    """``contact`` is the worst electrode's σ z over its width."""
    prior, impedance = replace(training.prior, background=background), 0.03 * contact * UNEVEN
    return replace(training, prior=prior, contact_impedance=impedance / background, count=30)


@pytest.mark.slow
@pytest.mark.parametrize("contact", [1e-4, 0.01, 30])
@pytest.mark.parametrize(
    ("pod", "logarithmic"),
    [(SharedPOD(n_u=27, patches=80), True), (SharedPOD(n_u=20), False), (PaperPOD(n_u=8), False)],
)
def test_a_transferred_model_is_as_good_as_one_built_in_place(fem, pod, logarithmic, contact):
    training = tank(training_set(fem, Link(logarithmic)), 0.02, contact)
    unseen = replace(training, seed=1, count=12)
    exact = np.array([fem.response(fem.fields(*unseen.body(k))) for k in range(unseen.count)])
    actual, stated = [], []
    for calibrated in (False, True):
        reduced = Reduction(pod, training, PROTOCOL.currents, Store(), calibrated).model()
        leading = unseen.projections().coefficients[:, : reduced.n_sigma]
        actual.append(reduction_errors(reduced.model, unseen, exact, leading).errors.std())
        stated.append(reduced.errors.errors.std())
    assert actual[1] < 1.2 * actual[0]
    # Errors on a basis's own samples understate, which the standard body's rotated ones do less.
    assert 0.7 * stated[0] < stated[1] < 1.4 * max(stated[0], actual[0])


@pytest.mark.slow
def test_a_contact_that_crosses_a_threshold_solves_nothing_and_the_order_does_not_matter(
    fem, tmp_path
):
    training = training_set(fem, Link(False))
    tanks = [tank(training, 0.02, 0.05), tank(training, 0.03, 0.12)]
    assert len({each.in_standard_bodies()[0].key for each in tanks}) == 2
    models = []
    for order in (1, -1):
        for each in tanks[::order]:
            cache = Cache(tmp_path / str(order))
            reduced = Reduction(SharedPOD(), each, PROTOCOL.currents, cache, True).model()
            if each is tanks[0]:
                models.append(reduced)
        assert "snapshots" not in cache.built
    assert np.array_equal(models[0].model.constant, models[1].model.constant)
    assert np.array_equal(models[0].errors.errors, models[1].errors.errors)
