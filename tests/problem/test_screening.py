"""Faults in the data must neither be learned from, nor be hidden by what is learned."""

import numpy as np
import pytest

import eit_runner
from eit_runner.forward.electrode_model import electrode_model

pytestmark = pytest.mark.slow

RING = eit_runner.electrode_ring(0.14, 16, 0.025)
COARSE, FINE = (eit_runner.disk_mesh(RING, 0.07, elements) for elements in (600, 1500))
PROTOCOL = eit_runner.standard_protocol("skip", 16, 1e-3, measure_driven=False)
POD = eit_runner.SharedPOD(samples=60)
FRAME_FAULTS = {
    "spike": lambda v, rng: np.where(np.arange(len(v)) == 40, 200 * v, v),
    "gain": lambda v, rng: 10 * v,
    "shuffled": lambda v, rng: rng.permutation(v),
    "burst": lambda v, rng: v * (1 + 0.2 * rng.standard_normal(len(v))),
    "dropout": lambda v, rng: np.where(PROTOCOL.weights[:, 4] != 0, 0.0, v),
}


def record(mesh, protocol, centres, level):
    """Return the empty tank's voltages, and then those of a rod at each of ``centres``."""
    rods = [np.linalg.norm(mesh.nodes - centre, axis=1) < 0.03 for centre in [(9, 9), *centres]]
    fem, contacts = electrode_model(mesh), np.full(mesh.n_electrodes, 1e-4)
    clean = np.array([fem.voltages(np.where(rod, 0.002, 0.02), contacts, protocol) for rod in rods])
    return clean * (1 + level * np.random.default_rng(1).standard_normal(clean.shape))


@pytest.fixture(scope="module")
def recording():
    angles = np.arange(10.0)
    return record(FINE, PROTOCOL, 0.08 * np.c_[np.cos(angles), np.sin(angles)], 0.002)


@pytest.fixture(scope="module")
def calibrate(tmp_path_factory):
    prior, cache = eit_runner.smooth_prior(COARSE), eit_runner.Cache(tmp_path_factory.mktemp("c"))
    return lambda reference, frames: eit_runner.Problem(
        COARSE, prior, PROTOCOL, reference, frames=frames, store=cache
    )


def images(problem, frames):
    estimates = eit_runner.GaussNewton(warm_start=False).run(problem.reduce(POD), frames)
    return np.array([np.log(each.conductivity / problem.background) for each in estimates])


def distance(found, wanted):
    return (np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)).max()


@pytest.fixture(scope="module")
def clean_images(calibrate, recording):
    return images(calibrate(recording[0], recording[1:]), recording[1:])


@pytest.mark.parametrize("fault", FRAME_FAULTS)
def test_a_fifth_of_the_frames_spoilt_hardly_moves_the_others(
    calibrate, recording, clean_images, rng, fault
):
    frames, good = recording[1:].copy(), ~np.isin(np.arange(10), [2, 7])
    frames[~good] = [FRAME_FAULTS[fault](frame, rng) for frame in frames[~good]]
    found = images(calibrate(recording[0], frames), frames[good])
    assert distance(found, clean_images[good]) < 0.05


@pytest.mark.parametrize("has_reference", [True, False])
def test_a_lone_frames_spikes_do_not_raise_the_learned_noise(calibrate, recording, has_reference):
    reference, frame = recording[0] if has_reference else None, recording[1].copy()
    clean = calibrate(reference, frame.copy())
    frame[[3, 50, 90, 170]] *= [200, -1, 0, 5]
    spoilt = calibrate(reference, frame)
    assert spoilt.noise.relative == pytest.approx(clean.noise.relative, rel=0.15)
    assert spoilt.background == pytest.approx(clean.background, rel=0.01)


@pytest.mark.parametrize("has_frames", [True, False])
def test_a_spike_in_the_reference_is_named_and_left_out(calibrate, recording, has_frames):
    reference, frames = recording[0].copy(), recording[1:] if has_frames else None
    clean = images(calibrate(recording[0], frames), recording[1:])
    reference[0] *= 200
    with pytest.warns(RuntimeWarning, match="reference has outliers.*: current 1-2, voltage [34]-"):
        problem = calibrate(reference, frames)
    assert [finding.code for finding in problem.findings] == ["reference_outlier"]
    assert distance(images(problem, recording[1:]), clean) < 0.1


def test_a_spike_in_one_repeat_of_the_reference_is_outvoted(calibrate, recording, rng):
    repeats = recording[0] * (1 + 0.001 * rng.standard_normal((5, len(recording[0]))))
    clean = images(calibrate(repeats.copy(), recording[1:3]), recording[1:3])
    repeats[2, 40] *= 3
    assert distance(images(calibrate(repeats, recording[1:3]), recording[1:3]), clean) < 0.02


def test_few_values_without_a_reference_keep_their_noise():
    ring = eit_runner.electrode_ring(0.14, 8, 0.02)
    coarse, fine = (eit_runner.disk_mesh(ring, 0.07, elements) for elements in (600, 1500))
    protocol = eit_runner.standard_protocol("skip", 8, 1e-3, skip=3, measure_driven=False)
    frame = record(fine, protocol, [(0.06, 0)], 0.02)[1]
    problem = eit_runner.Problem(coarse, eit_runner.smooth_prior(coarse), protocol, frames=frame)
    assert 0.01 < np.median(problem.noise_std / np.abs(frame)) < 0.04


def test_noise_is_put_down_to_the_instrument(calibrate):
    recording = record(FINE, PROTOCOL, [(0.06, 0)], 0.02)
    shares = calibrate(recording[0], recording[1:]).misfit_shares()
    assert shares["misfit.unexplained"] > 0.15  # which would be warned of, were it the model's
    assert shares["misfit.instrument"] == pytest.approx(shares["misfit.unexplained"], rel=0.2)


def test_reciprocal_errors_are_put_down_to_the_model(calibrate, recording, rng):
    """A symmetric error of the resistance matrix is one that no instrument's noise gives."""
    drives = PROTOCOL.currents[PROTOCOL.injection]
    scatter = rng.standard_normal((16, 16))
    factors = np.einsum("mk,kl,ml->m", PROTOCOL.weights, scatter + scatter.T, drives)
    frame = recording[1] * (1 + 0.05 * factors * np.sign(recording[1]) / factors.std())
    with pytest.warns(RuntimeWarning, match="the model is the likelier cause"):
        shares = calibrate(recording[0], frame).misfit_shares()
    assert shares["misfit.unexplained"] > 5 * shares["misfit.instrument"]
