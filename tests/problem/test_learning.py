"""What noise="auto" finds in simulated recordings of imperfect instruments."""

import numpy as np
import pytest

import eit_runner
from eit_runner.forward.electrode_model import electrode_model
from tests.support import spot

RING = eit_runner.electrode_ring(0.14, 16, 0.025)
COARSE, FINE = (eit_runner.disk_mesh(RING, 0.07, elements) for elements in (600, 1500))
PROTOCOL = eit_runner.standard_protocol("skip", 16, 1e-3, measure_driven=False)
PATH = 0.07 * np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(6.0)])
POD = eit_runner.SharedPOD(samples=60)


@pytest.fixture(scope="module")
def prior():
    return eit_runner.smooth_prior(COARSE)


@pytest.fixture(scope="module")
def clean():
    """The empty tank's voltages, and then those of a rod at each place of its path."""
    rods = [np.linalg.norm(FINE.nodes - centre, axis=1) < 0.025 for centre in PATH]
    bodies = [np.where(rod, 0.002, 0.02) for rod in (np.zeros(FINE.n_nodes, dtype=bool), *rods)]
    fem = electrode_model(FINE)
    return np.array([fem.voltages(body, np.full(16, 1e-4), PROTOCOL) for body in bodies])


def noisy(voltages, level, rng):
    return voltages * (1 + level * rng.standard_normal(voltages.shape))


def track(problem, frames):
    """Return the worst distance of the rod's image from its place, m, and the estimates."""
    estimates = list(eit_runner.GaussNewton().run(problem.reduce(POD), frames))
    found = [spot(COARSE, -np.log(each.conductivity / problem.background)) for each in estimates]
    return np.linalg.norm(found - PATH, axis=1).max(), estimates


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.001, 0.01])
def test_the_noise_is_learned_with_the_references_own(prior, clean, rng, level):
    empty, *frames = noisy(clean, level, rng)
    problem = eit_runner.Problem(COARSE, prior, PROTOCOL, empty, frames=frames)
    learned = np.median(problem.noise_std / np.abs(clean[0]))
    assert 0.7 < learned / (np.sqrt(2) * level) < 1.4
    _, estimates = track(problem, frames)
    assert all(0.4 < each.chi2_per_datum < 2 and not each.flags for each in estimates)


def test_a_stated_level_wins(prior, clean, rng):
    empty, *frames = noisy(clean, 0.001, rng)
    noise = eit_runner.Noise(absolute=0.05, gain_error=None, referencing=None)
    problem = eit_runner.Problem(COARSE, prior, PROTOCOL, empty, frames=frames, noise=noise)
    np.testing.assert_allclose(problem.noise_std, 0.05)
    assert problem.noise.gain_error is not None


@pytest.mark.slow
def test_random_gains_are_divided_out(prior, clean, rng):
    recording, worst, ways = noisy(clean, 0.003, rng), [], []
    for gains in (1.0, rng.uniform(0.3, 3, PROTOCOL.n_measurements)):
        empty, *frames = gains * recording
        problem = eit_runner.Problem(COARSE, prior, PROTOCOL, empty, frames=frames)
        worst.append(track(problem, frames)[0])
        ways.append(problem.noise.referencing)
    assert ways == ["fit", "divide"]
    assert worst[0] < 0.02  # well within the rod
    assert worst[1] < worst[0] + 0.004  # the place is found to a node


@pytest.mark.slow
def test_an_offset_is_not_taken_for_a_gain(prior, clean, rng):
    offset = 0.5 * np.median(np.abs(clean[0])) * rng.standard_normal(PROTOCOL.n_measurements)
    empty, *frames = noisy(clean, 0.003, rng) + offset
    problem = eit_runner.Problem(COARSE, prior, PROTOCOL, empty, frames=frames)
    assert problem.noise.referencing == "fit"
    assert track(problem, frames)[0] < 0.02


@pytest.mark.slow
def test_wrong_currents_are_found_without_a_reference(prior, clean, rng):
    currents = 1 + 0.03 * rng.standard_normal(16)
    frames = noisy(clean[1:], 0.001, rng) * currents[PROTOCOL.injection]
    problem = eit_runner.Problem(COARSE, prior, PROTOCOL, frames=frames)
    factors = np.abs(problem.noise_model.weights).sum(axis=1) / 2
    assert np.corrcoef(factors, currents[PROTOCOL.injection])[0, 1] > 0.9
    assert track(problem, frames)[0] < 0.015


@pytest.mark.slow
def test_a_saved_model_carries_the_gains_and_the_checks(prior, clean, rng, tmp_path):
    empty, *frames = noisy(clean, 0.003, rng) * rng.uniform(0.3, 3, PROTOCOL.n_measurements)
    posterior = eit_runner.Problem(COARSE, prior, PROTOCOL, empty, frames=frames).reduce(POD)
    eit_runner.live_model(posterior).save(tmp_path / "model.npz")
    model, solver = eit_runner.load_model(tmp_path / "model.npz"), eit_runner.GaussNewton()
    expected = solver.estimate(posterior, frames[0]).conductivity
    np.testing.assert_allclose(model(frames[0]), expected, rtol=1e-4)
    assert model.flags == ()
    dropped = np.where(PROTOCOL.weights[:, 4] != 0, 0.0, frames[0])
    with pytest.warns(RuntimeWarning) as caught:
        model(dropped)
    assert any("electrode 5 drops out" in str(warning.message) for warning in caught)
    assert [flag.code for flag in model.flags] == ["dropout_5"]
    assert solver.estimate(posterior, dropped).flags == model.flags


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rail_is_a_dropout_even_if_grown_errors_explain_it(prior, clean, sign):
    checks = eit_runner.Problem(COARSE, prior, PROTOCOL, clean[0]).checks
    frame = np.where(np.arange(len(clean[1])) % 9, clean[1], clean[1] / 3)  # as beside a metal
    railed = np.where(checks.leads.touching([3]), sign * 2 * np.abs(frame).max(), frame)
    flags = checks.flags(railed, np.full(COARSE.n_nodes, 0.02), chi2=1.0)
    assert [flag.code for flag in flags] == ["dropout_3"]


def test_only_a_quiet_learned_level_allows_for_motion(prior, clean, rng):
    empty, frame = noisy(clean[:2], 0.001, rng)
    image, flagged = np.full(COARSE.n_nodes, 0.02), []
    for noise in ("auto", eit_runner.Noise(0.001)):
        problem = eit_runner.Problem(COARSE, prior, PROTOCOL, empty, frames=frame, noise=noise)
        flagged.append([bool(problem.checks.flags(frame, image, chi2)) for chi2 in (15, 50)])
    assert flagged == [[False, True], [True, True]]
