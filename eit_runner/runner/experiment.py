"""One experiment, from top to bottom."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from eit_runner.calibration.susceptivity import Susceptivity
from eit_runner.constraints.spelling import config_spelling
from eit_runner.data.dataset import Dataset
from eit_runner.diagnostics.setup_checks import doubts
from eit_runner.live.building import live_model
from eit_runner.problem import Problem
from eit_runner.reduction.model_errors import ModelErrors
from eit_runner.report.bases import bases_of, save_bases
from eit_runner.report.scoring import Outcome, score, warn_of_doubts
from eit_runner.report.segmentation import Segmenter
from eit_runner.runner import console
from eit_runner.runner.config.mesh import DiskConfig, MeshConfig
from eit_runner.runner.config.schema import Config
from eit_runner.runner.frequencies import add_frequencies
from eit_runner.runner.outputs import write_outputs
from eit_runner.runner.workspace import Workspace
from eit_runner.series import reconstruct
from eit_runner.solvers.filtering.solver import KalmanFilter
from eit_runner.solvers.map_estimate import GaussNewton
from eit_runner.spectra.differences import FrequencyNormalised, normalise_frequencies
from eit_runner.stages import SAMPLING_STAGES
from eit_runner.threads import single_threaded_blas


@dataclass(frozen=True)
class Setup:
    """The data, the problem calibrated on it, and the seconds that the calibration took."""

    dataset: Dataset
    problem: Problem
    seconds: float


@config_spelling()
def set_up(workspace: Workspace) -> Setup:
    """Do the quick steps, which find all bad input."""
    if warning := _angle_in_degrees(workspace.config.mesh):
        workspace.warn(warning)  # before the data, which such a mesh may fail to explain
    dataset = workspace.config.data.build(workspace)  # first, since it may settle the mesh
    config, mesh, prior = workspace.config, workspace.meshes.coarse, workspace.prior
    dataset = normalise_frequencies(dataset, mesh, prior, workspace.cache)
    config.solver.check_size(dataset.measurements.n_frames, prior)
    pod = config.pod.build()
    if config.solver.reduced:
        pod.check(prior, mesh.n_electrodes, config.solver.estimates_impedance)
    errors = dict(vars(config.error_model))
    finer = workspace.meshes.fine if errors.pop("discretisation") else None
    started = time.perf_counter()
    problem = Problem(
        mesh,
        prior,
        dataset.protocol,
        dataset.reference,
        frames=dataset.measurements,
        noise=config.noise.build(),
        contact_impedance=config.mesh.contact_impedance,
        calibrate_impedance=config.data.calibrate_impedance
        if config.data.measured or dataset.reference
        else "none",
        estimate_impedance=config.solver.estimates_impedance,
        model_errors=ModelErrors(finer, **errors),
        pod=pod,
        store=workspace.cache,
        susceptivity=_susceptivity(config),
    )
    workspace.tags["referencing"] = str(problem.noise.referencing) if dataset.reference else "none"
    if config.data.measured:
        found = doubts(problem.mesh, problem.background, dataset.real(), workspace.cache)
        for warning in found.warnings:
            workspace.warn(warning)
        for notice in found.notices:
            console.say(notice)
    return Setup(dataset, problem, time.perf_counter() - started)


def _susceptivity(config: Config) -> Susceptivity | None:
    if not config.data.complex:
        return None
    own = Susceptivity(**vars(config.susceptivity))
    return own if config.data.measured else replace(own, sign=own.sign or 1)


def _tell_of_phase(problem: Problem, workspace: Workspace) -> None:
    if (learned := problem.susceptivity_fit) is None:
        return
    if learned.sign_reason:
        workspace.tags["susceptivity.sign"] = str(learned.sign)
        convention = "exp(iwt)" if learned.sign > 0 else "exp(-iwt)"
        setting = f"susceptivity.sign={learned.sign}"
        console.say(f"Read as: {setting}, meaning {convention}, {learned.sign_reason}")
    if learned.only_noise:
        workspace.warn(
            "the imaginary part holds only noise, so do not read objects into the susceptivity: "
            "measure at a higher frequency, or set data.complex=false"
        )


def _angle_in_degrees(mesh: MeshConfig) -> str | None:
    if not isinstance(mesh, DiskConfig):
        return None
    # A list may start anywhere within one turn, and go on for another.
    key, angles, turns = "electrode_angles", mesh.electrode_angles, 2
    if angles is None:
        key, angles, turns = "first_angle", [mesh.first_angle], 1
    if abs(largest := max(angles, key=abs)) <= turns * math.tau + 0.01:
        return None
    return (
        f"mesh.{key} holds {largest:g}, which looks like degrees and is taken as radians: write "
        f"it as '${{deg:{largest:g}}}'"
    )


@config_spelling()
def run_experiment(workspace: Workspace, accepted: Callable[[], None] = lambda: None) -> Outcome:
    """Run the experiment. ``accepted`` is called between the input's checks and the long work."""
    config, cache = workspace.config, workspace.cache
    with single_threaded_blas():
        setup = set_up(workspace)
        accepted()
        problem, dataset, frames = setup.problem, setup.dataset, setup.dataset.measurements
        started = time.perf_counter()
        posterior = problem.reduce() if config.solver.reduced else problem.full()
        _tell_of_phase(problem, workspace)
        solver = config.solver.build_for_run(problem, config)
        offline_seconds = setup.seconds + time.perf_counter() - started

        settings, segmenter = dict(vars(config.segmentation)), None
        wanted = settings.pop("enabled") or dataset.truth.labels is not None
        if wanted and not config.solver.segments:
            segmenter = Segmenter(problem.mesh, problem.prior, **settings)
        series = reconstruct(
            solver, posterior, frames, console.progress, segmenting=bool(segmenter)
        )
        full = None
        if config.compare_to_fem and (yardstick := config.solver.yardstick()) is not None:
            full = reconstruct(yardstick, problem.full(), frames, console.progress, with_std=False)

        outcome = score(problem, dataset, series, full, segmenter)
        warn_of_doubts(problem, frames.names, series, full, workspace.warn)
        if isinstance(dataset, FrequencyNormalised):
            outcome = add_frequencies(workspace, problem, dataset, outcome)
        metrics = outcome.metrics | {"time.offline_s": offline_seconds + series.setup_seconds}
        metrics |= {f"learned.{name}": value for name, value in problem.learned_values().items()}
        if posterior.n_u is not None:
            metrics |= {"pod.n_sigma": posterior.n_sigma, "pod.n_u": posterior.n_u}
        if {"reduced", *SAMPLING_STAGES} & set(cache.used):
            metrics["cache.hit"] = float(not set(SAMPLING_STAGES) & set(cache.built))
        outcome = replace(outcome, metrics=dict(sorted(metrics.items())))
        if workspace.folder is not None:
            write_outputs(workspace, outcome)
            if config.report.save_model:
                assert isinstance(solver, GaussNewton | KalmanFilter)
                live_model(posterior, solver, dataset).save(workspace.folder / "model.npz")
            if config.report.bases:
                save_bases(workspace.folder / "bases.npz", bases_of(problem))
    return outcome
