"""A frame with too many outliers to leave out is flagged, although they raise its learned noise."""

from types import SimpleNamespace

import numpy as np
import pytest

import eit_runner as eit

pytestmark = pytest.mark.slow

RING = eit.electrode_ring(0.14, 16, 0.025)
COARSE, FINE = (eit.disk_mesh(RING, 0.07, elements) for elements in (600, 1500))
PROTOCOL = eit.standard_protocol("skip", 16, 1e-3, measure_driven=False)
BACKGROUND = 0.02


def measure(contrast, centre=(0.05, 0.04), radius=0.025):
    inside = np.linalg.norm(FINE.nodes - centre, axis=1) < radius
    body = BACKGROUND * np.where(inside, contrast, 1.0)
    voltages = eit.simulate(FINE, PROTOCOL, body)
    rng = np.random.default_rng(int(100 * contrast))
    return voltages * (1 + 0.003 * rng.standard_normal(len(voltages)))


@pytest.fixture(scope="module")
def tank():
    frame = measure(0.1)
    problem = eit.Problem(COARSE, eit.smooth_prior(COARSE), PROTOCOL, measure(1.0), frames=frame)
    return SimpleNamespace(posterior=problem.reduce(eit.SharedPOD(samples=60)), frame=frame)


def spoilt(frame, share, factor, seed=0):
    chosen = np.random.default_rng(seed).permutation(len(frame)) < share * len(frame)
    return np.where(chosen, factor * frame, frame)


def codes(estimate):
    return [flag.code for flag in estimate.flags]


@pytest.mark.parametrize("solver", [eit.GaussNewton(), eit.KalmanFilter()], ids=["map", "filter"])
@pytest.mark.parametrize("share", [0.07, 0.15, 0.3])
def test_they_are_a_misfit_each_time_they_come(tank, solver, share):
    bad = spoilt(tank.frame, share, 200)
    good, *others = solver.run(tank.posterior, [tank.frame, bad, bad])
    assert codes(good) == []
    for estimate in others:
        assert codes(estimate) == ["misfit"] and "too many" in estimate.flags[0].text


def test_a_gain_explains_them(tank):
    assert codes(eit.GaussNewton().estimate(tank.posterior, 1000 * tank.frame)) == ["scale"]


@pytest.mark.parametrize("contrast", [1e-3, 1e3])
def test_a_strong_object_at_the_wall_is_not_taken_for_them(tank, contrast):
    frame = measure(contrast, centre=(0.115, 0.02), radius=0.04)
    flags = eit.GaussNewton().estimate(tank.posterior, frame).flags
    assert not any("too many" in flag.text for flag in flags)
