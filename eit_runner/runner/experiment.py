"""One experiment, from top to bottom."""

import time
from collections.abc import Callable

from eit_runner.runner import schema
from eit_runner.runner.steps import truncation
from eit_runner.runner.steps.baseline import find_baseline
from eit_runner.runner.steps.geometry import build_geometry
from eit_runner.runner.steps.online import reconstruct
from eit_runner.runner.steps.outputs import write_outputs
from eit_runner.runner.steps.prior import build_prior
from eit_runner.runner.steps.scoring import Outcome, score
from eit_runner.runner.steps.simulated import simulate
from eit_runner.runner.steps.solvers import Solvers
from eit_runner.runner.steps.tank import load_tank
from eit_runner.runner.workspace import Workspace
from eit_runner.threads import single_threaded_blas


def set_up(workspace: Workspace) -> tuple[Solvers, float]:
    """Do the quick steps, which find all bad input. Also return the calibration's seconds."""
    config = workspace.config
    geometry = build_geometry(workspace)
    prior = build_prior(workspace, geometry.coarse)
    if isinstance(config.solver, schema.PodSolverConfig):
        truncation.wanted_potential_modes(config.pod, prior, geometry.mesh.n_electrodes)
        truncation.conductivity_modes(config.pod, prior)
    if isinstance(config.data, schema.TankConfig):
        dataset = load_tank(workspace, config.data, geometry)
    else:
        dataset = simulate(workspace, config.data, geometry, prior)
    started = time.perf_counter()
    baseline = find_baseline(workspace, geometry, dataset, prior)
    return Solvers(workspace, geometry, dataset, baseline, prior), time.perf_counter() - started


def run_experiment(workspace: Workspace, accepted: Callable[[], None] = lambda: None) -> Outcome:
    """Run the experiment. ``accepted`` is called between the input's checks and the long work."""
    config = workspace.config
    with single_threaded_blas():
        solvers, calibration_seconds = set_up(workspace)
        accepted()
        frames, nodes = solvers.dataset.measurements, solvers.geometry.mesh.n_nodes
        series = reconstruct(
            solvers.chosen, frames, nodes, solvers.warm_start, segmenting=solvers.segmenting
        )
        full = None
        if config.compare_to_fem and type(config.solver) is not schema.FemSolverConfig:
            full = reconstruct(solvers.full, frames, nodes, solvers.warm_start, spread=False)
        outcome = score(solvers, series, full, calibration_seconds)
        if workspace.folder is not None:
            write_outputs(workspace.folder, solvers, outcome)
    return outcome
