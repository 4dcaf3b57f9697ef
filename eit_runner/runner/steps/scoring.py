"""An experiment's result and metrics."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.inverse.gauss_newton import CONVERGED
from eit_runner.inverse.reconstructor import POOR_FIT
from eit_runner.report import metrics
from eit_runner.report.greit import figures_of_merit
from eit_runner.report.ktc_score import ktc_score
from eit_runner.report.result import Result
from eit_runner.report.segmentation import Segmenter
from eit_runner.runner import schema
from eit_runner.runner.cache import SAMPLING_STAGES
from eit_runner.runner.steps.online import Series
from eit_runner.runner.steps.solvers import Solvers


@dataclass(frozen=True, eq=False)
class Outcome:
    """What an experiment found.

    Attributes:
        result: The images.
        metrics: One number each; a series gives the mean over its frames.
        per_frame: Metrics with one value a frame, NaN where one does not apply.
        history: The objective at each iteration of the first frame.
    """

    result: Result
    metrics: dict[str, float]
    per_frame: dict[str, Floats]
    history: list[float]


def score(solvers: Solvers, series: Series, full: Series | None, offline_seconds: float) -> Outcome:
    workspace, mesh, truth = solvers.workspace, solvers.geometry.mesh, solvers.dataset.truth
    body = solvers.baseline.body
    result = Result(
        mesh=mesh,
        conductivity=series.conductivity,
        background=body.background,
        logarithmic=solvers.prior.logarithmic,
        frame_names=solvers.dataset.measurements.names,
        converged=np.array(series.statuses) == CONVERGED,
        contact_impedance=body.contact_impedance,
        conductivity_std=series.std,
        conductivity_fem=None if full is None else full.conductivity,
        truth=truth.conductivity,
        labels=_labels(solvers, series),
        truth_labels=truth.labels,
        truth_slices=truth.slices,
    )
    per_frame: dict[str, Floats] = {
        "time.online_s": series.seconds,
        "solver.iterations": series.iterations.astype(float),
        "solver.converged": result.converged.astype(float),
        "misfit.chi2_per_datum": series.chi2,
        **_against_truth(result, truth.background),
    }
    if full is not None:
        per_frame["time.fem_s"] = full.seconds
        per_frame["error.vs_fem"] = metrics.relative_l2(
            mesh, series.conductivity, full.conductivity
        )
    summary = {
        name: float(np.nanmean(values))
        for name, values in per_frame.items()
        if np.isfinite(values).any()
    }
    summary["solver.converged"] = float(result.converged.all())
    summary["time.offline_s"] = offline_seconds + series.setup_seconds
    summary["data.frames"] = len(series.conductivity)
    summary["data.skipped_frames"] = len(solvers.dataset.measurements.skipped)
    summary["calibration.background"] = body.background
    if solvers.baseline.misfit is not None:
        summary["calibration.misfit"] = solvers.baseline.misfit
    if full is not None:
        summary["speedup"] = summary["time.fem_s"] / summary["time.online_s"]
    if isinstance(workspace.config.solver, schema.PodSolverConfig):
        summary |= {"pod.n_sigma": solvers.reduced.n_sigma, "pod.n_u": solvers.reduced.n_u}
    if {"reduced", *SAMPLING_STAGES} & set(workspace.cache.used):
        summary["cache.hit"] = float(not set(SAMPLING_STAGES) & set(workspace.cache.built))
    _warn_of_doubts(solvers, series, full)
    per_frame = {name: values for name, values in per_frame.items() if name in summary}
    return Outcome(result, dict(sorted(summary.items())), per_frame, series.history)


def _labels(solvers: Solvers, series: Series) -> Indices | None:
    config, prior = solvers.workspace.config.segmentation, solvers.prior
    if not solvers.segmenting:
        return None
    settings = {name: value for name, value in vars(config).items() if name != "enabled"}
    segmenter = Segmenter(solvers.geometry.mesh, prior, **settings)
    spreads = [None] * len(series.conductivity) if series.field_std is None else series.field_std
    return np.array(list(map(segmenter.labels, series.conductivity, spreads)))


def _against_truth(result: Result, background: float | None) -> dict[str, Floats]:
    mesh, truth, estimate = result.mesh, result.truth, result.conductivity
    values: dict[str, Floats] = {}
    if truth is not None and background is not None:
        values["error.relative_l2"] = metrics.relative_l2(mesh, estimate, truth)
        values["error.contrast_l2"] = metrics.relative_l2(mesh, estimate, truth, background)
        if result.conductivity_fem is not None:
            full = metrics.relative_l2(mesh, result.conductivity_fem, truth, background)
            values["error.fem_contrast_l2"] = full
        if result.conductivity_std is not None:
            values["coverage.2std"] = metrics.coverage(
                estimate, result.conductivity_std, truth, result.logarithmic
            )
        merits = [
            figures_of_merit(mesh, frame / result.background - 1, true / background - 1)
            for frame, true in zip(estimate, truth, strict=True)
        ]
        values |= {
            f"greit.{name}": np.array([merit[name] for merit in merits]) for name in merits[0]
        }
    if result.labels is not None and result.truth_labels is not None:
        pairs = zip(result.truth_labels, result.labels, strict=True)
        values["ktc.score"] = np.array([ktc_score(*pair) for pair in pairs])
    return values


def _warn_of_doubts(solvers: Solvers, series: Series, full: Series | None) -> None:
    warn, names = solvers.workspace.warn, solvers.dataset.measurements.names

    def where(indices: Indices) -> str:
        if len(names) == 1:
            return ""
        return f" in {len(indices)} of {len(names)} frames, first in {names[indices[0]]}"

    for label, run in (("the solver", series), ("the full model", full)):
        if run is not None and len(failed := np.flatnonzero(np.array(run.statuses) != CONVERGED)):
            warn(f"{label} did not converge{where(failed)}: it {run.statuses[failed[0]]}")
    if len(poor := np.flatnonzero(series.chi2 > POOR_FIT)):
        warn(
            f"the model does not explain the data{where(poor)} (chi² per datum "
            f"{series.chi2.max():.3g}, expected about 1): check the electrodes, the reference, the "
            "noise level and the prior before trusting the image"
        )
    if (
        not solvers.prior.logarithmic
        and series.conductivity.min() < 0.02 * solvers.prior.background
    ):
        warn(
            "the estimate reaches zero conductivity, the limit of a linear prior: use "
            "prior=log_smooth"
        )
