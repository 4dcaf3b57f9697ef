"""What a run at several frequencies adds to an experiment."""

from dataclasses import fields, replace

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.problem import Problem
from eit_runner.report.result import Result
from eit_runner.report.scoring import Outcome, warn_of_doubts
from eit_runner.report.tables import write_csv
from eit_runner.runner import console
from eit_runner.runner.config.data import TankConfig
from eit_runner.runner.workspace import Workspace
from eit_runner.series import reconstruct
from eit_runner.solvers.gauss_newton import CONVERGED
from eit_runner.spectra.differences import FrequencyNormalised, difference_problem, differences
from eit_runner.spectra.regions import Region, ball, strongest_object
from eit_runner.spectra.spectrum import spectrum

_ADMITTIVITY = ("conductivity", "susceptivity")


def add_frequencies(
    workspace: Workspace, problem: Problem, dataset: FrequencyNormalised, outcome: Outcome
) -> Outcome:
    """Give each image its own scale back, image the differences, and write the spectrum."""
    config, mesh = workspace.config, problem.mesh
    assert isinstance(config.data, TankConfig)
    if outcome.findings:
        raise InputError("this solver's findings hold for one frequency: give one data.frequency")
    second, frames = difference_problem(problem, dataset, config.noise.build())
    posterior = second.reduce() if config.solver.reduced else second.full()
    solver = config.solver.build_for_run(second, config)
    series = reconstruct(solver, posterior, frames, console.progress)
    warn_of_doubts(
        second, frames.names, series, None, lambda text: workspace.warn(f"differences: {text}")
    )
    found = differences(series, mesh, dataset, outcome.result.conductivity / problem.background)
    changes = {name: values for name, values in vars(found).items() if values is not None}

    repeats = dataset.measurements.n_frames // len(dataset.frequencies)
    hertz, scales = np.tile(dataset.frequencies, repeats), np.tile(dataset.scales, repeats)
    images = _admittivities(outcome.result, scales)
    converged = outcome.result.converged.copy()
    converged[dataset.compared] &= np.array(series.statuses) == CONVERGED
    extras = {"frequencies": hertz, "backgrounds": scales * problem.background, **changes}
    result = replace(outcome.result, **images, converged=converged, extras=extras)  # type: ignore[arg-type]

    strongest, region = strongest_object(mesh, *found.combined())
    metrics = outcome.metrics | {
        "data.frequencies": len(dataset.frequencies),
        "difference.chi2_per_datum": float(series.chi2.mean()),
        "difference.found": float(region is not None),
        "solver.converged": float(converged.all()),
    }
    if config.data.frequency_region is not None:
        region = ball(mesh, config.data.frequency_region)
    region = region or Region(np.ones(mesh.n_nodes, bool), "the whole body, as no object disperses")
    console.say(f"Spectrum: {region.description}")
    in_region = np.broadcast_to(region.nodes, result.conductivity.shape)
    extras["spectrum_region"] = in_region.astype("u1")
    if workspace.folder is not None:
        own = {name: values for name, values in images.items() if not name.endswith("_fem")}
        _write(
            workspace,
            result,
            dataset,
            spectrum(mesh, region.nodes, own | changes),
            region,
            strongest,
        )
    per_frame = {"frequency_Hz": hertz, **outcome.per_frame}
    per_frame["solver.converged"] = converged.astype(float)
    return replace(outcome, result=result, metrics=metrics, per_frame=per_frame)


def _admittivities(result: Result, scales: Floats) -> dict[str, Floats]:
    """Return all of the images in S/m, each multiplied by its scale."""
    names = [each.name for each in fields(result) if each.name.startswith(_ADMITTIVITY)]
    images = {name: getattr(result, name) for name in names}
    return {name: scales[:, None] * x for name, x in images.items() if np.ndim(x) == 2}


def _write(
    workspace: Workspace,
    result: Result,
    dataset: FrequencyNormalised,
    columns: dict[str, Floats],
    region: Region,
    strongest: int,
) -> None:
    from eit_runner.report.frequency_figures import draw_differences, draw_spectrum

    folder, frequencies, count = workspace.folder, dataset.frequencies, len(dataset.frequencies)
    assert folder is not None
    frame = np.arange(len(result.conductivity)) // count
    table = {"frame": frame + 1, "frequency_Hz": result.extras["frequencies"], **columns}
    write_csv(folder / "spectrum.csv", list(table), zip(*table.values(), strict=True))
    shown = frame == frame[strongest]
    title = f"Region: {region.description}"
    title += f", in frame {frame[strongest] + 1} of {frame[-1] + 1}" * bool(frame[-1])
    own = {name: values[shown] for name, values in columns.items()}
    draw_spectrum(folder / "spectrum.png", frequencies, own, title)
    images, base = np.flatnonzero(shown & dataset.compared), frequencies[dataset.base]
    strongest = strongest if strongest in images else int(images[-1])
    draw_differences(folder / "difference.png", result, images, strongest, base, workspace.warnings)
