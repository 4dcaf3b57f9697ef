"""What a notebook user may pass to ``Problem`` and to live models, by mistake or not."""

import copy
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import eit_runner as eit
from eit_runner.data.measurements import Measurements

RING = eit.electrode_ring(0.1, 8, 0.02)
MESH, FINE = (eit.disk_mesh(RING, 0.05, count) for count in (300, 900))
PROTOCOL = eit.standard_protocol("skip", 8, 1e-3)
PRIOR, NOISE = eit.smooth_prior(MESH, 0.1, 0.5), eit.Noise(0.01, 0.001)
EMPTY = eit.simulate(FINE, PROTOCOL, 0.1)
FRAMES = eit.simulate(
    FINE, PROTOCOL, 0.1 * np.exp(np.outer([5, 5.2, 5.4], FINE.nodes[:, 0])), seed=1
)
OTHER = Measurements(eit.standard_protocol("skip", 8, 1e-3, skip=2), FRAMES, ("a", "b", "c"))


def problem_with(reference=EMPTY, **arguments):
    return eit.Problem(MESH, PRIOR, PROTOCOL, reference, **({"noise": NOISE} | arguments))


@pytest.fixture(scope="module")
def problem():
    return problem_with(pod=eit.SharedPOD(samples=30))


@pytest.fixture(scope="module")
def posterior(problem):
    return problem.reduce()


@pytest.mark.parametrize(
    ("name", "slip"),
    [
        ("calibrate_impedance", lambda: problem_with(calibrate_impedance="None")),
        ("calibrate_impedance", lambda: problem_with(calibrate_impedance=None)),
        ("estimate_impedance", lambda: problem_with(estimate_impedance="false")),
        ("noise", lambda: problem_with(noise=0.01)),
        ("noise", lambda: problem_with(noise="paper")),
        ("noise", lambda: problem_with(noise=eit.Noise)),
        ("noise", lambda: problem_with(noise=eit.Noise())),
        ("from_reference", lambda: problem_with(noise=eit.Noise(from_reference=True))),
        ("contact_impedance", lambda: problem_with(contact_impedance=-1e-4)),
        ("contact_impedance", lambda: problem_with(contact_impedance=[1e-4] * 7)),
        ("contact_impedance", lambda: problem_with(contact_impedance="small")),
        ("pod", lambda: problem_with(pod=30)),
        ("store", lambda: problem_with(store="outputs/cache")),
        ("model_errors", lambda: problem_with(model_errors=True)),
        ("susceptivity", lambda: problem_with(susceptivity=True)),
        (
            "estimate_impedance",
            lambda: problem_with(susceptivity=eit.Susceptivity(), estimate_impedance=True),
        ),
        ("mesh", lambda: eit.Problem(PRIOR, MESH, PROTOCOL)),
        ("prior", lambda: eit.Problem(MESH, PROTOCOL, PRIOR)),
        ("protocol", lambda: eit.Problem(MESH, PRIOR, "adjacent")),
        ("reference", lambda: problem_with("empty.csv")),
        ("reference", lambda: problem_with(0 * EMPTY)),
        ("reference", lambda: problem_with(EMPTY + 0j)),
        ("reference", lambda: problem_with(OTHER)),
        ("reference", lambda: problem_with(np.where(np.arange(64) == 3, np.inf, EMPTY))),
        ("frames", lambda: problem_with(frames=OTHER)),
        ("frames", lambda: problem_with(frames=FRAMES.T)),
        ("frames", lambda: problem_with(frames=FRAMES[:0])),
        ("frames", lambda: problem_with(frames=FRAMES * np.nan)),
        ("frames", lambda: problem_with(frames=[FRAMES[0], FRAMES[1, 1:]])),
        ("relative", lambda: eit.Noise(-0.01)),
        ("relative", lambda: eit.Noise("1%")),
        ("absolute", lambda: eit.Noise(absolute=np.nan)),
        ("gain_error", lambda: eit.Noise(gain_error=5)),
        ("referencing", lambda: eit.Noise(0.01, referencing="devide")),
        ("std", lambda: eit.Susceptivity(std=-1)),
        ("sign", lambda: eit.Susceptivity(sign=0)),
        ("path", lambda: eit.load_model(None)),
        ("threads", lambda: eit.Cache("cache", threads=0)),
    ],
)
def test_a_slip_is_refused_by_its_python_name(name, slip):
    with pytest.raises(eit.InputError, match=name) as caught:
        slip()
    assert not re.search(r"\b(mesh|data|solver|error_model)\.\w|=(true|false)", str(caught.value))


def test_slips_with_a_problem_or_posterior_at_hand(problem, posterior):
    model = eit.live_model(posterior)
    for name, slip in [
        ("conductivity", lambda: problem.voltages(-np.ones(MESH.n_nodes))),
        ("conductivity", lambda: problem.jacobian(np.ones(7))),
        ("pod", lambda: problem.reduce(30)),
        ("parameters", lambda: posterior.voltages("zero")),
        ("voltages", lambda: posterior.log_density(np.zeros(posterior.n_parameters), FRAMES)),
        ("frames", lambda: eit.GaussNewton().run(posterior, OTHER)),
        ("posterior", lambda: eit.live_model(problem)),
        ("solver", lambda: eit.live_model(posterior, eit.HamiltonianMonteCarlo())),
        ("dataset", lambda: eit.live_model(posterior, dataset=FRAMES)),
        ("voltages", lambda: model(FRAMES)),
        ("voltages", lambda: model(None)),
        ("path", lambda: model.save(3)),
    ]:
        with pytest.raises(eit.InputError, match=name):
            slip()


GAP = np.arange(FRAMES.size).reshape(FRAMES.shape) == 70


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (FRAMES.tolist(), FRAMES),
        (pd.DataFrame(FRAMES), FRAMES),
        (FRAMES.astype(np.float32), FRAMES.astype(np.float32).astype(float)),
        (np.ma.masked_array(np.where(GAP, 1e3, FRAMES), GAP), np.where(GAP, np.nan, FRAMES)),
        (np.where(GAP, np.inf, FRAMES), np.where(GAP, np.nan, FRAMES)),
    ],
)
def test_frames_may_come_in_any_container(posterior, given, meant):
    ours, plain = (problem_with(None, frames=frames) for frames in (given, meant))
    assert ours.background == pytest.approx(plain.background, rel=1e-9)
    images = [[e.conductivity for e in eit.GaussNewton().run(posterior, f)] for f in (given, meant)]
    np.testing.assert_allclose(*images, rtol=1e-6)


def test_a_conductivity_may_be_one_value_or_one_for_each_cell(problem):
    expected = problem.voltages(np.full(MESH.n_nodes, 0.2))
    for conductivity in (0.2, [0.2] * len(MESH.cells)):
        np.testing.assert_allclose(problem.voltages(conductivity), expected)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_problems_posteriors_estimates_and_models_can_be_copied(
    problem, posterior, clone, tmp_path
):
    np.testing.assert_array_equal(clone(problem).voltages(0.2), problem.voltages(0.2))
    for each in (posterior, problem.full()):
        estimate = eit.GaussNewton().estimate(each, FRAMES[0])
        for other in (clone(estimate), eit.GaussNewton().estimate(clone(each), FRAMES[0])):
            for member in ("conductivity", "std", "chi2_per_datum", "log_evidence"):
                assert getattr(other, member) == pytest.approx(getattr(estimate, member), rel=1e-6)
            assert other.flags == estimate.flags
    eit.live_model(posterior).save(tmp_path / "model.npz")
    model = eit.load_model(tmp_path / "model.npz")
    model(FRAMES[0])
    twin = clone(model)
    warm = model(FRAMES[1], warm_start=True)
    assert twin(FRAMES[1], warm_start=True) == pytest.approx(warm, rel=1e-6)


def test_a_live_model_takes_the_one_step_that_it_is_given(posterior, tmp_path):
    step, whole = (s.estimate(posterior, FRAMES[0]) for s in (eit.OneStep(), eit.GaussNewton()))
    assert step.conductivity != pytest.approx(whole.conductivity, rel=0.01)
    eit.live_model(posterior, eit.OneStep()).save(tmp_path / "model.npz")
    conductivity, std = eit.load_model(tmp_path / "model.npz")(FRAMES[0], std=True)
    assert conductivity == pytest.approx(step.conductivity) and std == pytest.approx(step.std)
    assert np.load(tmp_path / "model.npz")["format_version"] == 4


def test_a_doubtful_setup_is_warned_of_and_kept(problem):
    assert problem.findings == ()
    in_mm = eit.disk_mesh(eit.electrode_ring(100, 8, 20), 50, 300)
    with pytest.warns(RuntimeWarning, match="cm or mm: give radius, height") as caught:
        doubtful = eit.Problem(in_mm, eit.smooth_prior(in_mm), PROTOCOL, EMPTY, noise=NOISE)
    assert caught[0].filename == __file__
    assert [finding.code for finding in doubtful.findings] == ["size"]
