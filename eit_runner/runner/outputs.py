"""The files in a run folder."""

from typing import Any

from eit_runner.report import exports
from eit_runner.report.figures import draw_animation, draw_reconstruction
from eit_runner.report.result import save_result
from eit_runner.report.scoring import Outcome
from eit_runner.report.tables import write_csv
from eit_runner.report.viewer.page import write_viewer
from eit_runner.runner.workspace import Workspace


def write_outputs(workspace: Workspace, outcome: Outcome) -> None:
    config, folder, result = workspace.config, workspace.folder, outcome.result
    assert folder is not None
    save_result(folder / "result.npz", result)
    name, warnings = config.solver.title, workspace.warnings
    metrics, flags = outcome.metrics, outcome.flags
    for suffix in ("png", "pdf", "svg"):
        if suffix == "png" or suffix in config.report.export:
            path = folder / f"reconstruction.{suffix}"
            draw_reconstruction(path, result, metrics, name, warnings, flags)
    if len(result.conductivity) > 1 or result.mesh.dimension == 3:
        write_viewer(folder / "viewer.html", result, metrics, name, warnings, flags)
    if len(result.conductivity) > 1:
        draw_animation(folder / "animation.gif", result, warnings, metrics, flags)
        columns = {"frame": range(1, len(result.frame_names) + 1), "name": result.frame_names}
        times = {} if result.frame_times is None else {"time_s": result.frame_times}
        table: dict[str, Any] = {**columns, **outcome.per_frame, **times, "flags": flags}
        write_csv(folder / "frames.csv", list(table), zip(*table.values(), strict=True))
    config.solver.write(folder, outcome, warnings)
    if "mat" in config.report.export:
        exports.write_mat(folder / "result.mat", result)
    if "vtu" in config.report.export:
        exports.write_vtu(folder, result)
