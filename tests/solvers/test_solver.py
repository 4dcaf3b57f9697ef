from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from eit_runner.bayes.expansion import Expansion
from eit_runner.bayes.likelihood import Likelihood, build_block
from eit_runner.bayes.noise import Noise
from eit_runner.bayes.objective import Gaussian, Objective
from eit_runner.bayes.positivity import Positivity
from eit_runner.calibration.body import fit_homogeneous_body
from eit_runner.forward.full_model import FullModel
from eit_runner.forward.link import Link
from eit_runner.forward.protocol import standard_protocol
from eit_runner.forward.response import measurement_operator
from eit_runner.priors.kernels import Kernel
from eit_runner.priors.prior import FLOOR, gaussian_prior
from eit_runner.reduction.approximation_error import ApproximationError
from eit_runner.reduction.projection import project_injections, project_shared
from eit_runner.reduction.snapshots import injection_snapshots, shared_snapshots
from eit_runner.reduction.training import TrainingSet
from eit_runner.solvers import gauss_newton
from eit_runner.solvers.compiled import CompiledReconstructor
from eit_runner.solvers.gauss_newton import Options
from eit_runner.solvers.map_search import MapSearch
from eit_runner.solvers.reconstructor import Reconstructor
from eit_runner.threads import Workers
from tests.support import relative_error

PROTOCOL = standard_protocol("skip", 8, 1e-3)
IMPEDANCE = np.full(8, 0.01)


def measure(fem, ratio):
    inside = np.linalg.norm(fem.mesh.nodes - [0.04, 0.02], axis=1) < 0.04
    return fem.voltages(np.where(inside, 0.1 * ratio, 0.1), IMPEDANCE, PROTOCOL)


def solver(fem, logarithmic, options, reduced=False):
    prior = gaussian_prior(fem.mesh, Kernel(1.0 if logarithmic else 0.2, 0.04), 0.1, logarithmic)
    modes, link = prior.modes.vectors[:, :15].copy(), Link(logarithmic)
    model = FullModel(fem, modes, 0.1, link, IMPEDANCE)
    training = TrainingSet(fem.mesh, prior, IMPEDANCE, 30, 0)
    if reduced == "paper":
        snapshots = injection_snapshots(fem, training, PROTOCOL.currents, 17, Workers())
        model = project_injections(fem, training, snapshots, PROTOCOL.currents, 15, 17)
    elif reduced:
        model = project_shared(
            fem, training, shared_snapshots(fem, training, 20, Workers()), 15, 20, 80
        )
    std = Noise(0.01, 0.001).std(measure(fem, 1))
    likelihood = Likelihood(build_block(model.operator(PROTOCOL), std, 0 * std))
    positivity = None if logarithmic else Positivity(modes, np.arange(0, len(modes), 2))
    expansion = Expansion(modes, prior.modes.left_out(15), 0.1, link)
    return Reconstructor(Objective(model, likelihood, positivity), expansion, options)


def fastest(plain):
    return MapSearch(plain.options).reconstructor(plain.expansion, plain.objective)


def solve(reconstructor, voltages, previous=None):
    solution = reconstructor.solve(voltages, previous and previous.solution)
    conductivity, status = reconstructor.image(solution)
    return SimpleNamespace(
        conductivity=conductivity, status=status, history=solution.history, solution=solution
    )


def plain_residuals(reconstructor, voltages):
    """The objective written out, with no compression."""
    model, std = reconstructor.objective.model, reconstructor.objective.likelihood.real.std
    operator = measurement_operator(PROTOCOL)
    return lambda a: np.concatenate([(operator @ model.solve(a).response - voltages) / std, a])


def test_the_compressed_likelihood_equals_the_dense_one(rng):
    operator = 1e3 * measurement_operator(PROTOCOL)
    std, (offset, voltages) = rng.uniform(0.5, 2, 64), rng.standard_normal((2, 64))
    root, shared = rng.standard_normal((28, 5)), rng.standard_normal((64, 3))
    error = ApproximationError(rng.standard_normal(28), root @ root.T, rng.standard_normal((28, 4)))
    likelihood = Likelihood(build_block(operator, std, offset, error, shared))
    response, parameters = rng.standard_normal(28), rng.standard_normal(4)
    residual = voltages - offset - operator @ (response + error.mean + error.gain @ parameters)
    covariance = np.diag(std**2) + shared @ shared.T + operator @ error.covariance @ operator.T
    assert len(likelihood.operator) == 28
    chi2 = likelihood.chi2(voltages, response, parameters)
    assert chi2 == pytest.approx(residual @ np.linalg.solve(covariance, residual))


@pytest.mark.parametrize("reuse", [0.0, 0.3])
def test_estimate_and_std_agree_with_scipy(fem, reuse):
    ours, voltages = solver(fem, True, Options(60, 1e-10, reuse)), measure(fem, 0.2)
    theirs = least_squares(plain_residuals(ours, voltages), np.zeros(15), diff_step=1e-5)
    estimate = solve(ours, voltages)
    assert estimate.status == gauss_newton.CONVERGED
    assert np.all(np.diff(estimate.history) < 0)
    assert estimate.solution.point.parameters == pytest.approx(theirs.x, abs=2e-3)
    modes = ours.expansion.modes
    variance = np.diag(modes @ np.linalg.inv(theirs.jac.T @ theirs.jac) @ modes.T)
    expected = estimate.conductivity * np.sqrt(variance + ours.expansion.left_out)
    assert ours.uncertainty(estimate.solution).conductivity == pytest.approx(expected, rel=1e-2)


def test_an_insulator_meets_the_positivity_constraint_without_stalling(fem):
    ours, voltages = solver(fem, False, Options(200, 1e-7), reduced=True), measure(fem, 1e-4)
    estimate = solve(ours, voltages)
    assert estimate.status == gauss_newton.CONVERGED
    assert estimate.conductivity.min() == pytest.approx(0.1 * FLOOR, rel=0.01)
    residuals, modes = plain_residuals(ours, voltages), ours.expansion.modes
    floor = {"type": "ineq", "fun": lambda a: 1 - FLOOR + modes @ a, "jac": lambda a: modes}
    theirs = minimize(
        lambda a: 1e-4 * np.sum(residuals(a) ** 2), np.zeros(15), constraints=floor, tol=1e-10
    )
    assert 1e-4 * np.sum(residuals(estimate.solution.point.parameters) ** 2) == pytest.approx(
        theirs.fun, rel=1e-3
    )


def test_running_out_of_iterations_and_stalling_are_reported(fem):
    hurried, voltages = solver(fem, True, Options(1, 1e-9)), measure(fem, 0.1)
    assert solve(hurried, voltages).status == gauss_newton.OUT_OF_ITERATIONS

    class Uphill(Objective):
        def gradient(self, point, residual):
            return -super().gradient(point, residual)

    misled = replace(
        hurried, objective=Uphill(hurried.objective.model, hurried.objective.likelihood)
    )
    assert solve(misled, voltages).status == gauss_newton.STALLED


@pytest.mark.parametrize("reuse", [0.0, 0.1])
@pytest.mark.parametrize("sharpening", [0.0, 0.7])
def test_the_kernel_serves_log_priors(fem, sharpening, reuse, monkeypatch):
    reference = solver(
        fem, True, Options(40, 1e-3, reuse, hessian_reuse_threshold=0.5), reduced=True
    )
    model, link = reference.objective.model, Link(True, sharpening)
    model = replace(model, stiffness=replace(model.stiffness, link=link))
    objective, expansion = replace(reference.objective, model=model), reference.expansion
    reference = replace(reference, objective=objective, expansion=replace(expansion, link=link))
    frames = [measure(fem, ratio) for ratio in (0.2, 0.201, 0.3, 5.0, 1e-3)]
    expected = [None]
    for voltages in frames:
        expected.append(reference.solve(voltages, expected[-1]))
    stds = [reference.uncertainty(each).conductivity for each in expected[1:]]
    monkeypatch.delattr(Reconstructor, "minimise")  # from here on, no falling back
    monkeypatch.delattr(Reconstructor, "uncertainty")
    compiled, found = fastest(reference), None
    for voltages, wanted, std in zip(frames, expected[1:], stds, strict=True):
        found = compiled.solve(voltages, found)
        assert found.history == pytest.approx(wanted.history, rel=1e-3)
        assert found.point.parameters == pytest.approx(wanted.point.parameters, abs=1e-3)
        assert compiled.uncertainty(found).conductivity == pytest.approx(std, rel=1e-3)


@pytest.mark.slow
def test_many_electrodes_are_fitted_in_few_rows_to_the_same_image(run):
    many = ("mesh.n_electrodes=32", "mesh.electrode_width=0.012", "mesh.elements=600")
    both = [run(*many, "pod.samples=30", f"solver.compiled={c}")[0] for c in ("true", "false")]
    (fast, plain), name = both, "misfit.chi2_per_datum"
    assert np.abs(fast.conductivity - plain.conductivity).max() < 0.2 * plain.conductivity_std.max()
    assert both[0].history[-1] < 0.6 * both[1].history[-1]  # the rest is the same for any image
    assert both[0].metrics[name] == pytest.approx(both[1].metrics[name], rel=0.01)


@pytest.mark.parametrize("reuse", [0.0, 0.1])
@pytest.mark.parametrize("kind", ["shared", "paper"])
def test_the_kernel_takes_the_references_steps(fem, kind, reuse, monkeypatch):
    reference = solver(fem, False, Options(40, 1e-5, reuse), reduced=kind)
    compiled = fastest(reference)
    assert isinstance(compiled, CompiledReconstructor)
    frames = [measure(fem, ratio) for ratio in (1.0, 0.6, 0.65, 3.0)]
    expected = [None]
    for voltages in frames:
        expected.append(solve(reference, voltages, expected[-1]))
    insulator = measure(fem, 1e-4)
    assert solve(compiled, insulator).history == pytest.approx(solve(reference, insulator).history)
    # Either can start from the other's solution.
    there, back = (
        solve(compiled, v, solve(compiled, w))
        for v, w in ((insulator, frames[1]), (measure(fem, 0.3), insulator))
    )
    assert there.history == pytest.approx(
        solve(reference, insulator, solve(reference, frames[1])).history, rel=1e-4
    )
    wanted = solve(reference, measure(fem, 0.3), solve(reference, insulator))
    assert back.history == pytest.approx(wanted.history, rel=1e-4)
    monkeypatch.delattr(Reconstructor, "minimise")  # from here on, no falling back
    found = None
    for voltages, wanted in zip(frames, expected[1:], strict=True):
        found = solve(compiled, voltages, found)
        assert found.history == pytest.approx(wanted.history, rel=1e-5, abs=1e-9)
        assert relative_error(found.conductivity, wanted.conductivity) < 1e-6


def test_calibration_recovers_a_known_tank(fem):
    impedance = 0.05 * np.exp(0.4 * np.sin(np.arange(8)))
    voltages = fem.voltages(np.full(fem.mesh.n_nodes, 0.03), impedance, PROTOCOL)
    fitted = fit_homogeneous_body(fem, PROTOCOL, voltages)
    assert fitted.background == pytest.approx(0.03, rel=0.01)
    assert fitted.contact_impedance == pytest.approx(impedance, rel=0.1)
    fixed = fit_homogeneous_body(fem, PROTOCOL, voltages, "fixed", impedance)
    assert fixed.background == pytest.approx(0.03, rel=1e-4)


def test_the_noise_components_add_in_variance():
    voltages = np.array([-100.0, 0.0, 300.0])
    assert Noise(0.01, 0.01).std(voltages) == pytest.approx([17**0.5, 4, 5])


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_solve_about_another_prior_matches_least_squares(fem, rng, logarithmic):
    reconstructor = fastest(solver(fem, logarithmic, Options(tolerance=1e-9), reduced=True))
    voltages, mean = measure(fem, 0.8), 0.1 * rng.standard_normal(15)
    root = 3 * np.eye(15) + rng.standard_normal((15, 15))
    plain = plain_residuals(reconstructor, voltages)
    expected = least_squares(lambda a: np.append(plain(a)[:-15], root @ (a - mean)), mean)
    for previous in (None, reconstructor.solve(voltages)):
        found = reconstructor.solve_with_prior(voltages, previous, Gaussian(mean, root.T @ root))
        assert relative_error(found.point.parameters, expected.x) < 1e-3
    jacobian = expected.jac[:-15]
    assert relative_error(reconstructor.information(found), jacobian.T @ jacobian) < 1e-3
