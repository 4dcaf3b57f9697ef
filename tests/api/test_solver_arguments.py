"""Slips in the solvers' arguments either work or are refused clearly. Results can be copied."""

import copy
import pickle
from dataclasses import replace
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import eit_runner as eit

RING = eit.electrode_ring(0.1, 8, 0.03)
SECONDS = np.array([0.0, 0.25, 0.5, 4.0])
NAMES = ["GaussNewton", "OneStep", "KalmanFilter", "smoother", "HamiltonianMonteCarlo", "Outlines"]


def small_problem(elements=150, kind="adjacent", current=1e-3):
    mesh, protocol = eit.disk_mesh(RING, 0.05, elements), eit.standard_protocol(kind, 8, current)
    prior = eit.smooth_prior(mesh, 0.1, std=0.5, max_modes=20)
    return eit.Problem(mesh, prior, protocol, noise=eit.Noise(0.01, 1e-4))


@pytest.fixture(scope="module")
def tank():
    problem = small_problem()
    full, posterior = problem.full(), problem.reduce(eit.SharedPOD(n_sigma=8, samples=20))
    rod = np.linalg.norm(full.mesh.nodes - [0.04, 0.0], axis=1) < 0.035
    bodies = [0.1 * (1 - (0.6 + 0.01 * k) * rod) for k in range(len(SECONDS))]
    frames = eit.simulate(full.mesh, full.protocol, bodies, noise=eit.Noise(0.005))
    solvers = {
        "GaussNewton": eit.GaussNewton(),
        "OneStep": eit.OneStep(),
        "KalmanFilter": eit.KalmanFilter(),
        "smoother": eit.KalmanFilter(smooth=True),
        "HamiltonianMonteCarlo": eit.HamiltonianMonteCarlo(chains=2, draws=10, warmup=5),
        "Outlines": eit.Outlines(full, max_solves=5),
    }
    return SimpleNamespace(
        problem=problem, full=full, posterior=posterior, frames=frames, solvers=solvers
    )


def images(estimates):
    return np.array([each.conductivity for each in estimates])


@pytest.mark.parametrize(
    ("solver", "settings"),
    [
        (eit.GaussNewton, {"max_iterations": 0}),
        (eit.GaussNewton, {"tolerance": "1e-3"}),
        (eit.GaussNewton, {"warm_start": "False"}),
        (eit.OneStep, {"reuse": 2}),
        (eit.KalmanFilter, {"smooth": "yes"}),
        (eit.KalmanFilter, {"search": eit.GaussNewton}),
        (eit.HamiltonianMonteCarlo, {"seed": -1}),
        (eit.HamiltonianMonteCarlo, {"target_acceptance": 80}),
        (eit.HamiltonianMonteCarlo, {"progress": True}),
        (eit.Outlines, {"full": None}),
        (eit.Outlines, {"roughness": -0.2}),
        (eit.Outlines, {"detail": 0}),
        (eit.Outlines, {"texture": np.nan}),
        (eit.Outlines, {"price": -1}),
        (eit.Outlines, {"object_penalty": "20"}),
        (eit.Outlines, {"contrast_prior_exponent": -1}),
        (eit.Outlines, {"max_solves": 2.5}),
        (eit.Outlines, {"credibility": 95}),
        (eit.Outlines, {"first": eit.KalmanFilter()}),
    ],
)
def test_a_wrong_setting_is_refused_by_its_name(tank, solver, settings):
    required = {"full": tank.full} if solver is eit.Outlines else {}
    with pytest.raises(eit.InputError, match=f"^{next(iter(settings))}=.* give"):
        solver(**required | settings)


WRONG_CALLS = {
    "a problem": ("posterior", lambda s, t: s.estimate(t.problem, t.frames[0])),
    "swapped": ("posterior", lambda s, t: list(s.run(t.frames, t.posterior))),
    "one frame to run": ("frames", lambda s, t: list(s.run(t.posterior, t.frames[0]))),
    "one list to run": ("voltages", lambda s, t: list(s.run(t.posterior, list(t.frames[0])))),
    "several to estimate": ("voltages", lambda s, t: s.estimate(t.posterior, t.frames)),
    "transposed": ("frames", lambda s, t: list(s.run(t.posterior, t.frames.T))),
    "a path": ("frames", lambda s, t: list(s.run(t.posterior, "frames.csv"))),
    "complex": ("voltages", lambda s, t: s.estimate(t.posterior, 1j * t.frames[0])),
    "all NaN": ("no finite value", lambda s, t: s.estimate(t.posterior, np.nan * t.frames[0])),
}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("slip", WRONG_CALLS)
def test_a_wrong_call_is_refused(tank, name, slip):
    message, call = WRONG_CALLS[slip]
    with pytest.raises(eit.InputError, match=message):
        call(tank.solvers[name], tank)


@pytest.mark.parametrize("name", NAMES)
def test_tables_masks_and_infinities_are_frames_with_gaps(tank, name):
    frames = tank.frames[:2].copy()
    frames[1, 3] = np.nan
    gap = np.isnan(frames)
    expected = images(tank.solvers[name].run(tank.posterior, frames))
    masked = np.ma.array(tank.frames[:2], mask=gap)
    for given in (pd.DataFrame(frames), masked, np.where(gap, np.inf, frames), frames.tolist()):
        assert images(tank.solvers[name].run(tank.posterior, given)) == pytest.approx(expected)


DURATIONS = (1000 * SECONDS).astype("timedelta64[ms]")
DATES = np.datetime64("2024-03-01T12:00") + DURATIONS


@pytest.mark.parametrize(
    "times",
    [
        DURATIONS,
        DATES,
        pd.Series(DATES),
        pd.DatetimeIndex(DATES, tz="UTC"),
        pd.to_timedelta(SECONDS, unit="s"),
        [datetime(2024, 3, 1) + timedelta(seconds=each) for each in SECONDS],
        SECONDS.astype(np.float32),
    ],
)
def test_times_may_be_dates_or_durations(tank, times):
    expected, even, found = (
        images(eit.KalmanFilter().run(tank.posterior, tank.frames, each))
        for each in (SECONDS, None, times)
    )
    assert np.array_equal(found, expected) and not np.array_equal(found, even)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    "times",
    [
        "0123",
        0.25,
        ["0", "1", "2", "3"],
        [0, 1, np.nan, 3],
        [0, 1, None, 3],
        [0, 1, 2],
        SECONDS[:, None],
        np.array([*DATES[:3], "NaT"], dtype=DATES.dtype),
        pd.DatetimeIndex([*DATES[:3], pd.NaT]),
        pd.DataFrame({"time": SECONDS}),
    ],
)
def test_wrong_times_are_refused(tank, times, smooth):
    with pytest.raises(eit.InputError, match=r"times.*: give"):
        list(eit.KalmanFilter(smooth).run(tank.posterior, tank.frames, times))


@pytest.mark.parametrize(
    ("name", "alias"), [("object_penalty", "price"), ("contrast_prior_exponent", "pull")]
)
def test_both_spellings_are_one_setting(tank, name, alias):
    for given in ({name: 3}, {alias: 3}, {name: 3, alias: 3.0}):
        solver = eit.Outlines(tank.full, **given)
        for change, expected in (({"detail": 1}, 3), ({name: 0}, 0), ({alias: 5}, 5)):
            changed = replace(solver, **change)
            assert getattr(changed, name) == getattr(changed, alias) == expected
        assert getattr(replace(solver, **{alias: None}), name) is None
    with pytest.raises(eit.InputError, match=f"{name}=1.0 and {alias}=2.0"):
        eit.Outlines(tank.full, **{name: 1, alias: 2})


def test_the_released_positions_set_the_search(tank):
    solver = eit.Outlines(tank.full, 0.2, 0.8, None, 1e6, 2.0)
    assert (solver.object_penalty, solver.contrast_prior_exponent) == (1e6, 2.0)
    assert not solver.estimate(tank.posterior, tank.frames[0]).findings.objects
    ellipses = replace(solver, object_penalty=None, roughness=0)
    assert ellipses.estimate(tank.posterior, tank.frames[0]).findings.objects


@pytest.mark.parametrize(
    ("other", "part"),
    [
        ({"elements": 250}, "mesh"),
        ({"kind": "opposite"}, "protocol"),
        ({"current": 2e-3}, "protocol"),
    ],
)
def test_outlines_refuse_the_full_posterior_of_another_problem(tank, other, part):
    with pytest.raises(eit.InputError, match=f"full has another {part}"):
        eit.Outlines(small_problem(**other).full()).estimate(tank.posterior, tank.frames[0])


def test_outlines_take_a_copy_of_the_full_posterior_but_no_reduced_one(tank):
    eit.Outlines(copy.deepcopy(tank.full)).start(tank.posterior)
    with pytest.raises(eit.InputError, match=r"problem\.full\(\)"):
        eit.Outlines(tank.posterior).estimate(tank.full, tank.frames[0])


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy])
@pytest.mark.parametrize("name", NAMES)
def test_solvers_and_estimates_survive_copying(tank, name, duplicate):
    solver = duplicate(tank.solvers[name])
    frames = tank.frames[:3].copy()
    if isinstance(solver, eit.KalmanFilter):
        frames[1] = np.nan
    for estimate in solver.run(tank.posterior, frames):
        twin = duplicate(estimate)
        for member in ("conductivity", "std", "chi2_per_datum", "log_evidence", "flags", "status"):
            np.testing.assert_equal(getattr(twin, member), getattr(estimate, member))
        if estimate.findings is not None:
            np.testing.assert_equal(twin.findings.metrics(), estimate.findings.metrics())
            np.testing.assert_equal(twin.findings.arrays(), estimate.findings.arrays())
        if name == "Outlines":
            assert twin.findings.objects == estimate.findings.objects != []
        if name == "HamiltonianMonteCarlo":
            assert np.array_equal(twin.findings.conductivity(), estimate.findings.conductivity())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy])
def test_a_copy_of_a_filtered_model_goes_on_as_the_original(tank, duplicate, rng):
    # The series is long enough for the filter to renew its directions after the copy.
    frames = tank.frames[0] * (1 + 0.005 * rng.standard_normal((40, tank.frames.shape[1])))
    frames[10] = frames[14, :5] = np.nan
    times = np.cumsum(rng.uniform(0.5, 2, len(frames)))
    model = eit.live_model(tank.posterior, eit.KalmanFilter())
    for frame, time in zip(frames[:10], times[:10], strict=True):
        model(frame, time=time)
    twin = duplicate(model)
    for frame, time in zip(frames[10:], times[10:], strict=True):
        assert np.array_equal(twin(frame, std=True, time=time), model(frame, std=True, time=time))
