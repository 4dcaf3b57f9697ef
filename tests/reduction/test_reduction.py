"""The sketch, the two projected models and their error statistics."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from eit_runner.forward.full_model import FullModel
from eit_runner.forward.link import Link
from eit_runner.forward.protocol import standard_protocol
from eit_runner.priors.kernels import Kernel
from eit_runner.priors.prior import gaussian_prior
from eit_runner.reduction.approximation_error import ErrorSamples, fit_error_model, rotated_errors
from eit_runner.reduction.projection import project_injections, project_shared
from eit_runner.reduction.sketch import Sketch
from eit_runner.reduction.snapshots import injection_snapshots, shared_snapshots
from eit_runner.reduction.training import TrainingSet
from eit_runner.threads import Workers
from tests.support import assert_derivatives, relative_error

PROTOCOL = standard_protocol("opposite", 8, 1e-3)
LINKS = [Link(False), Link(True), Link(True, 0.8)]


def training_set(fem, link, impedance_std=0.0):
    prior = gaussian_prior(fem.mesh, Kernel(0.6 if link.logarithmic else 0.15, 0.04), 0.1)
    return TrainingSet(fem.mesh, replace(prior, link=link), np.full(8, 0.01), 60, 0, impedance_std)


def unseen_error(fem, training, model, rng):
    """Return the voltage error relative to the change from the homogeneous tank."""
    prior = training.prior
    full = FullModel(fem, prior.modes.vectors[:, :20], 0.1, prior.link, training.contact_impedance)
    points = np.vstack([np.zeros(20), rng.standard_normal((8, 20))])
    exact, reduced = (
        np.array([m.operator(PROTOCOL) @ m.solve(point).response for point in points])
        for m in (full, model)
    )
    return relative_error(reduced - exact[0], exact - exact[0])


@pytest.mark.parametrize("centred", [False, True])
def test_the_sketch_finds_the_leading_singular_vectors(centred, rng):
    weights = rng.uniform(1, 9, 200)
    snapshots = (
        rng.standard_normal((200, 80)) * 0.8 ** np.arange(80) @ rng.standard_normal((80, 500)) + 2
    )
    sketch = Sketch(50, sparse.csr_array(np.diag(weights)))
    for block in np.split(snapshots, 100, axis=1):
        sketch.add(block)
    modes, shares = sketch.modes(8, centred)
    shifted = snapshots - centred * snapshots.mean(axis=1, keepdims=True)
    left, sizes, _ = np.linalg.svd(np.sqrt(weights)[:, None] * shifted, full_matrices=False)
    assert shares == pytest.approx(sizes[:8] ** 2 / np.sum(sizes**2), rel=1e-4)
    assert np.abs(np.sum(left[:, :8] * np.sqrt(weights)[:, None] * modes, axis=0)) == pytest.approx(
        1, abs=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
def test_the_shared_model_converges_on_unseen_samples(fem, link, rng):
    training = training_set(fem, link)
    snapshots = shared_snapshots(fem, training, 64, Workers())
    models = [project_shared(fem, training, snapshots, 20, n_u, 400) for n_u in (7, 20, 60)]
    errors = [unseen_error(fem, training, model, rng) for model in models]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < (0.05 if link.logarithmic else 0.002)
    at_mean = fem.response(fem.fields(*training.homogeneous()))
    assert relative_error(models[1].solve(np.zeros(20)).response, at_mean) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("impedance_std", [0.0, 0.5])
def test_shared_derivatives_match_finite_differences(fem, link, impedance_std, rng):
    training = training_set(fem, link, impedance_std)
    snapshots = shared_snapshots(fem, training, 20, Workers())
    assert_derivatives(project_shared(fem, training, snapshots, 12, 20, 80), rng)


def test_a_linear_model_refuses_a_negative_body_and_a_log_model_never_does(fem):
    for link, refused in ((Link(False), True), (Link(True), False)):
        training = training_set(fem, link)
        model = project_shared(
            fem, training, shared_snapshots(fem, training, 20, Workers()), 12, 20, 80
        )
        assert (model.solve(np.tile([12.0, -12.0], 6) * (5 if refused else 1)) is None) == refused


@pytest.mark.slow
def test_the_papers_model_rotates_its_basis_only_under_symmetry(fem, rng):
    even = training_set(fem, Link(False))
    lopsided = gaussian_prior(
        fem.mesh, lambda a, b: Kernel(0.15, 0.04)(a * [1, 2], b * [1, 2]), 0.1, False
    )
    cases = [
        (even, 1),
        (replace(even, contact_impedance=np.linspace(0.01, 0.05, 8)), 4),
        (replace(even, prior=lopsided), 4),
    ]
    for training, sets in cases:
        snapshots = injection_snapshots(fem, training, PROTOCOL.currents, 40, Workers())
        assert len(snapshots.bases) == sets
        few, many = (
            project_injections(fem, training, snapshots, PROTOCOL.currents, 20, n) for n in (5, 35)
        )
        assert unseen_error(fem, training, many, rng) < min(
            0.03, unseen_error(fem, training, few, rng)
        )
        assert_derivatives(few, rng)


def test_the_error_model_recovers_a_known_distribution(rng):
    coefficients, gain = rng.standard_normal((4000, 3)), rng.standard_normal((2, 3))
    errors = [5.0, -1.0] + coefficients @ gain.T + [0.1, 0.3] * rng.standard_normal((4000, 2))
    samples = ErrorSamples(errors, coefficients)
    model = fit_error_model(samples, 3, 4, correlated=True, centred=True)
    assert model.mean == pytest.approx([5, -1], abs=0.02)
    assert model.gain == pytest.approx(np.pad(gain, [(0, 0), (0, 1)]), abs=0.02)
    assert np.diag(model.covariance) == pytest.approx([0.01, 0.09], rel=0.1)
    plain = fit_error_model(samples, 3, 4, correlated=False, centred=True)
    assert plain.covariance == pytest.approx(np.cov(errors.T))


def test_a_rotated_error_is_that_of_the_rotated_body(fem):
    def change(shift):
        centre = fem.mesh.electrode_centres[shift] / 2 + fem.mesh.electrode_centres[shift + 1] / 5
        bump = np.exp(-np.sum((fem.mesh.nodes - centre) ** 2, axis=1) / 0.03**2)
        body, empty = (fem.fields(1 + size * bump, np.full(8, 0.01)) for size in (1, 0))
        return fem.response(body) - fem.response(empty)

    errors = rotated_errors(ErrorSamples(change(0)[None], np.zeros((1, 3))), 8).errors
    assert len(errors) == 8
    assert relative_error(errors[3], change(3)) < 1e-6
    training = training_set(fem, LINKS[1])
    assert training.has_symmetric_electrodes
    assert not replace(
        training, contact_impedance=np.linspace(0.01, 0.02, 8)
    ).has_symmetric_electrodes
