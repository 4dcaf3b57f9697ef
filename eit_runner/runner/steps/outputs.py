"""The files in a run folder."""

from pathlib import Path

import numpy as np

from eit_runner.report import exports
from eit_runner.report.bases import Bases, save_bases
from eit_runner.report.figures import draw_animation, draw_reconstruction
from eit_runner.report.result import save_result
from eit_runner.report.tables import write_csv
from eit_runner.runner import schema
from eit_runner.runner.steps.live import live_model
from eit_runner.runner.steps.scoring import Outcome
from eit_runner.runner.steps.solvers import Solvers

_SHOWN = 5


def write_outputs(folder: Path, solvers: Solvers, outcome: Outcome) -> None:
    config, result = solvers.workspace.config, outcome.result
    save_result(folder / "result.npz", result)
    names = {
        schema.PodSolverConfig: "Reduced",
        schema.FemSolverConfig: "Full",
        schema.LinearSolverConfig: "Linear",
    }
    name, warnings = names.get(type(config.solver), "Own solver"), solvers.workspace.warnings
    draw_reconstruction(folder / "reconstruction.png", result, outcome.metrics, name, warnings)
    if len(result.conductivity) > 1:
        draw_animation(folder / "animation.gif", result, warnings)
        columns = (
            range(1, len(result.frame_names) + 1),
            result.frame_names,
            *outcome.per_frame.values(),
        )
        write_csv(
            folder / "frames.csv", ["frame", "name", *outcome.per_frame], zip(*columns, strict=True)
        )
    if "mat" in config.report.export:
        exports.write_mat(folder / "result.mat", result)
    if "vtu" in config.report.export:
        exports.write_vtu(folder, result)
    if config.report.save_model:
        live_model(solvers).save(folder / "model.npz")
    if config.report.bases:
        save_bases(folder / "bases.npz", _bases(solvers))


def _bases(solvers: Solvers) -> Bases:
    fem, training, mesh = solvers.geometry.coarse.fem, solvers.training, solvers.geometry.mesh
    currents = solvers.dataset.measurements.protocol.currents
    snapshots, _ = solvers.reduction.snapshots()
    bodies = [training.body(index) for index in range(min(_SHOWN, training.count))]
    pattern = (currents[:1] @ fem.loads[-mesh.n_electrodes :]).T
    return Bases(
        currents=currents,
        samples=np.array([conductivity for conductivity, _ in bodies]),
        potentials=np.array([fem.fields(*body, pattern)[: mesh.n_nodes, 0] for body in bodies]),
        conductivity_modes=training.prior.modes.vectors[:, :_SHOWN].T,
        potential_modes=snapshots.modes[: mesh.n_nodes, :_SHOWN].T,
        conductivity_retained=training.prior.modes.retained,
        potential_retained=snapshots.retained,
    )
