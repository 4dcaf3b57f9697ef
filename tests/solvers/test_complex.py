"""Conductivity and susceptivity together, from arrays."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.response import resistance_matrix
from eit_runner.solvers.reconstructor import Reconstructor
from tests.support import assert_derivatives, relative_error, spot

RING = eit.electrode_ring(1.0, 16, 0.15)
MESH, FINE = eit.disk_mesh(RING, 1.0, 700), eit.disk_mesh(RING, 1.0, 3000)
PROTOCOL = eit.standard_protocol("skip", 16, 1e-3)
POD, NOISE = eit.SharedPOD(samples=60), eit.Noise(0.003, 3e-4)
LEFT, RIGHT = np.array([-0.45, 0.1]), np.array([0.4, -0.25])


def inside(centre):
    return np.linalg.norm(FINE.nodes - centre, axis=1) < 0.25


def two_objects(phase=0.6, ratio=0.4):
    return np.where(inside(LEFT), ratio, 1.0) + 1j * np.tan(phase) * inside(RIGHT)


def measure(admittivity, seed, phases=0.0, contact=0.0, own=0.0):
    """A tank of 0.5 S/m, read through channels with these standard deviations of phase."""
    fem, rng = electrode_model(FINE), np.random.default_rng(7)
    electrodes, injections = np.exp(1j * phases * rng.standard_normal((2, 16)))
    delays = np.exp(1j * (5 * phases + own * rng.standard_normal(PROTOCOL.n_measurements)))
    body = 0.5 * admittivity * np.ones(FINE.n_nodes, complex)
    fields = fem.fields(body, np.full(16, 0.02 * np.exp(-1j * contact)))
    potentials = PROTOCOL.currents @ resistance_matrix(fem.response(fields), 16)
    potentials -= potentials[np.arange(16), PROTOCOL.currents.argmin(axis=1)][:, None]
    read = (potentials * injections[:, None] * electrodes)[PROTOCOL.injection]
    voltages = delays * (PROTOCOL.weights * read).sum(axis=1)
    noise = np.random.default_rng(seed).standard_normal((2, len(voltages)))
    return voltages + NOISE.std(np.abs(voltages)) * (noise[0] + 1j * noise[1])


@cache
def prior(logarithmic=True):
    return eit.smooth_prior(MESH, 0.5, 0.6 if logarithmic else 0.12, logarithmic=logarithmic)


@pytest.fixture(scope="module")
def store(shared_root):
    return eit.Cache(shared_root / "cache")


@pytest.fixture(scope="module")
def build(store):
    def build(frame, empty, logarithmic=True, noise=NOISE, **own):
        return eit.Problem(
            MESH, prior(logarithmic), PROTOCOL, empty, frames=frame, noise=noise, pod=POD,
            store=store, susceptivity=eit.Susceptivity(**own),
        )  # fmt: skip

    return build


def assert_apart(estimate, background=0.5, in_conductivity=0.15):
    """Each object is within 0.1 R of its place, and hardly shows in the other part."""
    change, susceptivity = estimate.conductivity - background, estimate.susceptivity
    assert np.linalg.norm(spot(MESH, -change) - LEFT) < 0.1
    assert np.linalg.norm(spot(MESH, susceptivity) - RIGHT) < 0.1
    left, right = (np.linalg.norm(MESH.nodes - centre, axis=1) < 0.25 for centre in (LEFT, RIGHT))
    assert abs(change[right].mean()) < in_conductivity * abs(change[left].mean())
    assert abs(susceptivity[left].mean()) < 0.15 * susceptivity[right].mean()


@pytest.mark.slow
@pytest.mark.parametrize("logarithmic", [False, True])
def test_derivatives_and_the_kernel(build, logarithmic, rng, monkeypatch):
    frame = measure(two_objects(ratio=0.7), 1)
    problem = build(frame, measure(1, 2), logarithmic, std=0.2)
    full, reduced = problem.full(), problem.reduce()
    for posterior in (full, reduced):
        assert_derivatives(posterior.forward_model, rng)
    point, step = 0.3 * rng.standard_normal((2, reduced.n_parameters))
    change = reduced.log_density(point + 1e-4 * step, frame) - reduced.log_density(point, frame)
    assert 1e-4 * reduced.gradient(point, frame) @ step == pytest.approx(change, rel=1e-2)
    plain = eit.GaussNewton(compiled=False).estimate(reduced, frame)
    assert relative_error(reduced.voltages(plain.parameters), frame) < 0.01
    expected = (plain.std, plain.susceptivity_std)
    monkeypatch.delattr(Reconstructor, "minimise")  # from here on, no falling back
    fast = eit.GaussNewton().estimate(reduced, frame)
    assert fast.history == pytest.approx(plain.history, rel=1e-3)
    assert relative_error(fast.susceptivity, plain.susceptivity) < 1e-3
    assert np.array([fast.std, fast.susceptivity_std]) == pytest.approx(
        np.array(expected), rel=1e-2
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "noise"),
    [
        ({}, NOISE),
        ({"phases": 0.1, "contact": 0.8}, "auto"),
        ({"own": 0.5}, "auto"),
    ],
)
def test_two_objects_come_apart(build, faults, noise):
    frame = measure(two_objects(), 1, **faults)
    problem = build(frame, measure(1, 2, **faults), noise=noise)
    for posterior in (problem.reduce(), problem.full()):
        estimate = eit.GaussNewton().estimate(posterior, frame)
        assert_apart(estimate, problem.background, 0.18 if "own" in faults else 0.15)
        assert estimate.converged and estimate.flags == () and 0.3 < estimate.chi2_per_datum < 3
    assert not problem.susceptivity_fit.only_noise


def test_without_a_reference(build):
    frame = measure(two_objects(), 1, phases=0.02)
    problem = build(frame, None, noise="auto")
    estimate = eit.GaussNewton().estimate(problem.reduce(), frame)
    # Without an empty tank, the mean phase counts as the instrument's.
    level = estimate.susceptivity - np.median(estimate.susceptivity)
    assert_apart(replace(estimate, susceptivity=level), np.median(estimate.conductivity))


@pytest.mark.parametrize(
    ("contact", "basis"), [(0.0, "the strongest object"), (1.0, "the contacts")]
)
def test_either_sign_convention_is_recognised(build, contact, basis):
    frame, empty = (measure(body, k, contact=contact) for k, body in enumerate([two_objects(), 1]))
    for sign, convert in ((1, np.array), (-1, np.conj)):
        problem = build(convert(frame), convert(empty), sign=None)
        assert_apart(
            eit.GaussNewton().estimate(problem.reduce(), convert(frame)), problem.background
        )
        assert (
            problem.susceptivity_fit.sign == sign and basis in problem.susceptivity_fit.sign_reason
        )


def test_a_lone_object_widens_the_learned_prior(build):
    problem = build(measure(two_objects(0.25, 1), 1), measure(1, 2))
    problem.reduce()
    # The object's root mean square over the tank is a quarter of its phase.
    assert 0.09 < problem.susceptivity_fit.std < 0.2


def test_an_imaginary_part_of_noise_is_named(build):
    problem = build(
        measure(two_objects(phase=0), 1, phases=0.02), measure(1, 2, phases=0.02), noise="auto"
    )
    problem.reduce()
    assert problem.susceptivity_fit.only_noise


def test_a_saved_model_gives_both_parts(build, tmp_path):
    frame = measure(two_objects(), 1, phases=0.05)
    posterior = build(frame, measure(1, 2, phases=0.05), correlation_length=0.4).reduce()
    expected = eit.GaussNewton().estimate(posterior, frame)
    assert_apart(expected)
    eit.live_model(posterior).save(tmp_path / "model.npz")
    model = eit.load_model(tmp_path / "model.npz")
    conductivity, std = model(frame, std=True)
    found = (conductivity, std, model.susceptivity, model.susceptivity_std)
    wanted = (expected.conductivity, expected.std, expected.susceptivity, expected.susceptivity_std)
    assert np.array(found) == pytest.approx(np.array(wanted), abs=1e-6)
    with pytest.raises(eit.InputError, match="complex voltages"):
        model(frame.real)
    for solver in (eit.KalmanFilter(), eit.HamiltonianMonteCarlo(), eit.Outlines(posterior)):
        with pytest.raises(eit.InputError, match="cannot image a susceptivity"):
            solver.estimate(posterior, frame)
