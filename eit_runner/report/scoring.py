"""An experiment's result and metrics."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.data.dataset import Dataset
from eit_runner.diagnostics.frame_checks import Flag
from eit_runner.problem import Problem
from eit_runner.report import metrics
from eit_runner.report.greit import figures_of_merit
from eit_runner.report.ktc_score import ktc_score
from eit_runner.report.result import Result
from eit_runner.report.segmentation import Segmenter
from eit_runner.series import Series
from eit_runner.solvers.gauss_newton import CONVERGED
from eit_runner.solvers.solver_output import SolverOutput

# A linear estimate this near zero, as a share of the background, rests on its positivity floor.
_NEAR_ZERO = 0.02
# A warning lists this many runs of frames, and leaves the rest to frames.csv.
_LISTED = 12


@dataclass(frozen=True, eq=False)
class Outcome:
    """What an experiment found.

    Attributes:
        result: The images.
        metrics: One number each; a series gives the mean over its frames.
        per_frame: Metrics with one value a frame, NaN where one does not apply.
        history: The objective at each iteration of the first frame.
        flags: The codes of each frame's flags, separated by spaces; empty for a good frame.
        findings: What else the solver found in each frame, if anything.
    """

    result: Result
    metrics: dict[str, float]
    per_frame: dict[str, Floats]
    history: list[float]
    flags: list[str] = field(default_factory=list)
    findings: list[SolverOutput] = field(default_factory=list)


def score(
    problem: Problem,
    dataset: Dataset,
    series: Series,
    full: Series | None,
    segmenter: Segmenter | None,
) -> Outcome:
    """Judge ``series`` against the truth and against the ``full`` model's, as far as they exist."""
    mesh, truth, times = problem.mesh, dataset.truth, dataset.measurements.times
    extras = _stacked([each.arrays() for each in series.findings])
    labels = extras.pop("labels", None)
    if segmenter is not None:
        stds = [None] * len(series.conductivity) if series.field_std is None else series.field_std
        labels = np.array(list(map(segmenter.labels, series.conductivity, stds)))
    result = Result(
        mesh=mesh,
        conductivity=series.conductivity,
        background=problem.background,
        logarithmic=series.logarithmic,
        frame_names=dataset.measurements.names,
        converged=np.array(series.statuses) == CONVERGED,
        contact_impedance=problem.contact_impedance,
        conductivity_std=series.std,
        conductivity_fem=None if full is None else full.conductivity,
        truth=truth.conductivity,
        labels=labels,
        truth_labels=truth.labels,
        truth_slices=truth.slices,
        frame_times=None if times is None else times - times[0],
        extras=extras,
        susceptivity=series.susceptivity,
        susceptivity_std=series.susceptivity_std,
        susceptivity_fem=None if full is None else full.susceptivity,
        truth_susceptivity=None if series.susceptivity is None else truth.susceptivity,
    )
    per_frame: dict[str, Floats] = {
        "time.online_s": series.seconds,
        "solver.iterations": series.iterations.astype(float),
        "solver.converged": result.converged.astype(float),
        "misfit.chi2_per_datum": series.chi2,
        "misfit.log_evidence": series.log_evidence,
        **_against_truth(result, truth.background),
        **_of_susceptivity(result),
        **_stacked([each.metrics() for each in series.findings]),
    }
    if full is not None:
        per_frame["time.fem_s"] = full.seconds
        per_frame["error.vs_fem"] = metrics.relative_l2(
            mesh, series.conductivity, full.conductivity
        )
    over_frames = series.findings[0].over_frames if series.findings else {}
    summary = {
        name: float(over_frames.get(name, np.nanmean)(values))
        for name, values in per_frame.items()
        if np.isfinite(values).any()
    }
    summary["solver.converged"] = float(result.converged.all())
    summary["data.frames"] = len(series.conductivity)
    summary["data.skipped_frames"] = len(dataset.measurements.skipped)
    summary["calibration.background"] = problem.background
    if problem.misfit is not None:
        summary["calibration.misfit"] = problem.misfit
    if full is not None:
        summary["speedup"] = summary["time.fem_s"] / summary["time.online_s"]
    per_frame = {name: values for name, values in per_frame.items() if name in summary}
    codes = [" ".join(flag.code for flag in flags) for flags in series.flags]
    summary = dict(sorted(summary.items()))
    return Outcome(result, summary, per_frame, series.history, codes, series.findings)


def _stacked(frames: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Turn each frame's named values into named arrays, with the frames first."""
    return {name: np.array([each[name] for each in frames]) for name in (frames or [{}])[0]}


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
                mesh, estimate, result.conductivity_std, truth, result.logarithmic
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


def _of_susceptivity(result: Result) -> dict[str, Floats]:
    mesh, truth, estimate = result.mesh, result.truth_susceptivity, result.susceptivity
    values: dict[str, Floats] = {}
    if estimate is None:
        return values
    if (full := result.susceptivity_fem) is not None:
        values["error.susceptivity_vs_fem"] = metrics.relative_l2(mesh, estimate, full)
    if truth is not None:
        values["error.susceptivity_l2"] = metrics.relative_l2(mesh, estimate, truth)
        if (std := result.susceptivity_std) is not None:
            values["coverage.susceptivity_2std"] = metrics.coverage(
                mesh, estimate, std, truth, logarithmic=False
            )
    return values


def warn_of_doubts(
    problem: Problem,
    names: tuple[str, ...],
    series: Series,
    full: Series | None,
    warn: Callable[[str], None],
) -> None:
    def where(indices: Indices) -> str:
        if len(names) == 1:
            return ""
        return f" in {len(indices)} of {len(names)} frames, first in {names[indices[0]]}"

    for label, run in (("the solver", series), ("the full model", full)):
        if run is not None and len(failed := np.flatnonzero(np.array(run.statuses) != CONVERGED)):
            warn(f"{label} did not converge{where(failed)}: it {run.statuses[failed[0]]}")
    causes: dict[str, list[tuple[int, Flag]]] = {}
    for index, flags in enumerate(series.flags):
        for flag in flags:
            causes.setdefault(flag.code, []).append((index, flag))
    for found in causes.values():
        (first, flag), numbers = found[0], np.array([index + 1 for index, _ in found])
        frames = f"frame{'s' * (len(found) > 1)} {_ranges(numbers)} of {len(names)}"
        label = f"{'from ' * (len(found) > 1)}{names[first]}"
        warn(flag.text if len(names) == 1 else f"{frames} ({label}): {flag.text}")
    if not series.logarithmic and series.conductivity.min() < _NEAR_ZERO * problem.prior.background:
        warn(
            "the estimate reaches zero conductivity, the limit of a linear prior: use "
            "prior=log_smooth"
        )


def _ranges(numbers: Indices) -> str:
    """Write rising numbers like ``3, 7-9``."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    listed = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_LISTED]]
    rest = sum(map(len, runs[_LISTED:]))
    return ", ".join(listed) + (f" and {rest} more" if rest else "")
