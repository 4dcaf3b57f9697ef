"""Image quality on simulated data, which always comes from a finer mesh."""

import numpy as np
import pytest

from eit_runner.runner.api import compose_config
from eit_runner.runner.run_log import RunLog
from eit_runner.runner.setup import open_cache, set_up
from tests.support import TINY, spot

FIVE_SEEDS = ("data.frames=5", "solver.warm_start=false")
PRIOR_SAMPLES = (*TINY, "data.target=prior_sample", "data.frames=20")


@pytest.mark.slow
@pytest.mark.parametrize("case", ["case1", "case2", "case3"])
def test_the_reduced_error_is_within_a_tenth_of_the_full_models(run, case):
    metrics = run(f"data.target={case}", "compare_to_fem=true", *FIVE_SEEDS)[0].metrics
    assert metrics["error.contrast_l2"] == pytest.approx(metrics["error.fem_contrast_l2"], rel=0.1)
    assert metrics["error.contrast_l2"] < (0.7 if case == "case2" else 0.4)
    assert metrics["solver.converged"] == 1
    assert 0.6 < metrics["misfit.chi2_per_datum"] < 1.4


@pytest.mark.slow
@pytest.mark.parametrize(("n_sigma", "limit"), [("null", 0.4), ("15", 0.6)])
def test_error_bars_hold_on_unseen_prior_samples(run, n_sigma, limit):
    result, _ = run("data.target=prior_sample", "data.frames=200", f"pod.n_sigma={n_sigma}")
    assert 0.93 <= result.metrics["coverage.2std"] <= 0.97
    # The prior alone covers its own samples too, but its error and its width are both 1 here.
    posterior_variance, prior_variance = (
        np.mean(values**2 @ result.mesh.node_weights)
        for values in (result.conductivity_std, result.truth - result.background)
    )
    assert np.sqrt(posterior_variance / prior_variance) < limit
    assert result.metrics["error.contrast_l2"] < limit


@pytest.mark.slow
def test_a_sharp_prior_lowers_the_error_on_rectangles_by_a_fifth(run):
    smooth, sharp = (
        run("data.target=case2", f"prior={p}", *FIVE_SEEDS)[0].metrics for p in ("pr1", "tv")
    )
    assert sharp["error.contrast_l2"] <= 0.8 * smooth["error.contrast_l2"]
    assert sharp["solver.converged"] == 1


@pytest.mark.slow
def test_the_error_model_rescues_a_very_small_basis(run):
    small = (
        "pod=paper",
        "mesh.elements=1000",
        "pod.samples=300",
        "pod.n_u=5",
        "data.reference=true",
        "data.calibrate_impedance=fixed",
    )
    errors = [
        run(*small, *FIVE_SEEDS, f"pod.approximation_error={switch}")[0].metrics[
            "error.contrast_l2"
        ]
        for switch in ("true", "false")
    ]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.slow
def test_each_error_model_buys_something(run):
    def error(*switches):
        overrides = (
            "experiment=error_ablation",
            "mesh.refinement=8",
            "error_model.samples=80",
            "data.frames=10",
        )
        return run(*overrides, *switches)[0].metrics["error.contrast_l2"]

    mesh, contacts = "error_model.discretisation=true", "error_model.contact_impedance=true"
    both = error(mesh, contacts)
    assert both < min(error(mesh), error(contacts)) < error()
    assert error(mesh, "solver.estimate_impedance=true") < 1.1 * both
    assert error(mesh, contacts, "error_model.correlation=true") < 1.1 * both


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["pod", "fem"])
def test_estimating_wrong_contact_impedances_mends_the_image_and_its_error_bars(run, solver):
    wrong = (
        *PRIOR_SAMPLES,
        f"solver={solver}",
        "mesh.contact_impedance=10",
        "data.impedance_std=1",
    )
    fixed, estimated = (
        run(*wrong, f"solver.estimate_impedance={switch}")[0].metrics
        for switch in ("false", "true")
    )
    assert estimated["error.contrast_l2"] < 0.85 * fixed["error.contrast_l2"]
    assert fixed["coverage.2std"] < 0.8 and estimated["coverage.2std"] > 0.92


def test_a_correlated_error_model_recovers_what_a_tiny_basis_loses(run):
    # The error of this basis is mostly linear in the conductivity, which is what the option models.
    tiny = (*PRIOR_SAMPLES, "pod=paper", "pod.samples=200", "pod.n_u=1")
    independent, correlated = (
        run(*tiny, f"error_model.correlation={switch}")[0].metrics for switch in ("false", "true")
    )
    full = run(*PRIOR_SAMPLES, "solver=fem")[0].metrics
    assert correlated["error.contrast_l2"] < 0.7 * independent["error.contrast_l2"]
    assert correlated["error.contrast_l2"] < 1.1 * full["error.contrast_l2"]
    assert correlated["coverage.2std"] > 0.92


@pytest.mark.slow
def test_the_nonlinear_solve_beats_the_linear_one_at_high_contrast(run):
    strong = ("data.target=[{shape:gaussian,center:[0.05,0],width:0.04,ratio:0.15}]",)
    linear, nonlinear = (run(*strong, f"solver={s}")[0].metrics for s in ("linear", "pod"))
    assert nonlinear["error.contrast_l2"] < 0.5 * linear["error.contrast_l2"]
    assert linear["solver.iterations"] == 1


def test_full_steps_close_the_gap_to_the_full_model(run):
    rough = (*TINY, "pod.n_sigma=6", "compare_to_fem=true")
    before, after = (
        run(*rough, f"solver.full_steps={n}")[0].metrics["error.vs_fem"] for n in (0, 3)
    )
    assert after < 0.1 * before


def test_a_wrong_noise_model_and_non_convergence_are_not_quiet(run):
    result, workspace = run("+data.noise.relative=0.2")
    assert result.metrics["misfit.chi2_per_datum"] > 10
    assert any("does not explain the data" in warning for warning in workspace.warnings)
    result, workspace = run("solver.max_iterations=1")
    assert result.metrics["solver.converged"] == 0
    assert "did not converge" in workspace.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["adjacent", "skip", "trigonometric"])
def test_exported_data_comes_back_as_a_tank(run, protocol):
    uneven = (
        "mesh=disk",
        "mesh.n_electrodes=9",
        "mesh.elements=600",
        "pod.samples=40",
        "prior=log_smooth",
        "mesh.electrode_angles=[0,0.6,1.5,2,2.8,3.6,4.1,5,5.6]",
    )
    suffix = "mat" if protocol == "trigonometric" else "csv"
    simulated, workspace = run(
        *uneven,
        f"protocol={protocol}",
        "data.reference=true",
        f"data.export=[{suffix}]",
        files=True,
    )
    names = {
        "path": f"measurement.{suffix}",
        "reference": f"reference.{suffix}",
        "truth": "result.npz",
    }
    tank, _ = run(
        *uneven,
        "data=tank",
        "noise=paper",
        *(f"data.{key}={workspace.folder / name}" for key, name in names.items()),
    )
    assert tank.conductivity == pytest.approx(simulated.conductivity, rel=2e-3)
    assert tank.metrics["error.relative_l2"] == pytest.approx(
        simulated.metrics["error.relative_l2"], rel=0.02
    )


def test_noise_is_estimated_from_repeated_reference_frames(shared_root):
    noisy = ("noise=from_reference", "data.reference=true", "+data.noise.absolute=0.5")
    config = compose_config(*TINY, *noisy, f"output_root={shared_root}")
    std = set_up(config, open_cache(config), RunLog()).problem.noise_std
    assert np.median(std) == pytest.approx(0.5, rel=0.15)


@pytest.mark.slow
def test_a_small_cylinder_places_both_spheres(run):
    small = (
        "mesh.elements=4000",
        "mesh.n_electrodes=16",
        "mesh.electrode_width=0.04",
        "pod.samples=40",
    )
    result, workspace = run("experiment=cylinder", *small, "compare_to_fem=true", files=True)
    metrics = result.metrics
    image = np.log(result.conductivity[0] / result.background)
    for sign, shape in zip((-1, 1), workspace.config.data.target, strict=True):
        assert np.linalg.norm(spot(result.mesh, sign * image) - shape["center"]) < 0.028
    assert metrics["error.contrast_l2"] == pytest.approx(metrics["error.fem_contrast_l2"], rel=0.15)
    assert (workspace.folder / "result.vtu").exists()
