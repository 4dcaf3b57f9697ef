"""Ranks the settings of a sweep by an objective.

Each swept key is of one of three kinds. A *seed* only repeats a job. A *case* changes what is
imaged, or how hard that is. Any other key is a *setting*, such as the prior or the number of modes.
Only settings compete, and they are compared on the same cases and seeds.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from eit_runner.report.sweep_rows import Row, varied_keys

Values = tuple[str, ...]

# The keys that are cases: these groups, and these keys under ``data``.
_CASE_GROUPS = ("experiment", "data")
_DATA_CASES = (
    "target", "path", "case", "reference", "truth", "variable", "frames", "frequency", "level",
    "background", "turn", "noise", "noise_scale", "impedance_std", "current_error", "gain_error",
    "phase_error", "contact_phase", "sheet",
)  # fmt: skip
_HIGHER_IS_BETTER = (
    "ktc.score",
    "misfit.log_evidence",
    "speedup",
    "solver.converged",
    "mcmc.ess_min",
)
_LOWER_IS_BETTER = (
    "error.susceptivity_l2", "error.susceptivity_vs_fem",
    "error.contrast_l2", "error.relative_l2", "error.vs_fem", "error.fem_contrast_l2",
    "time.online_s", "time.offline_s", "time.total_s", "time.fem_s", "solver.iterations",
    "calibration.misfit", "greit.resolution", "greit.shape_deformation", "greit.ringing",
    "mcmc.rhat_max", "mcmc.divergences", "pod.n_sigma", "pod.n_u",
)  # fmt: skip
# A misfit below 1 fits the noise, and a Gaussian has 95.45 % within two standard deviations.
_IDEAL_VALUES = {
    "misfit.chi2_per_datum": 1.0,
    "coverage.2std": 0.9545,
    "coverage.susceptivity_2std": 0.9545,
    "greit.position_error": 0.0,
}


@dataclass(frozen=True)
class Objective:
    """A metric, and the value that it should be near, which may be infinite."""

    metric: str
    ideal: float

    def loss(self, value: float) -> float:
        """Return a number that is lower for a better ``value``."""
        if math.isinf(self.ideal):
            return -value if self.ideal > 0 else value
        return abs(value - self.ideal)

    @property
    def aim(self) -> str:
        """The direction in words, such as "lower is better"."""
        words = {math.inf: "higher", -math.inf: "lower"}
        direction = words.get(self.ideal, f"nearer to {self.ideal:g}")
        return f"{direction} is better"


OBJECTIVES = {
    **{metric: Objective(metric, math.inf) for metric in _HIGHER_IS_BETTER},
    **{metric: Objective(metric, -math.inf) for metric in _LOWER_IS_BETTER},
    **{metric: Objective(metric, ideal) for metric, ideal in _IDEAL_VALUES.items()},
}
"""The metrics whose direction is known."""


def is_seed(key: str) -> bool:
    return key.rpartition(".")[2] == "seed"


def is_case(key: str) -> bool:
    group, *names = key.split(".")
    return not is_seed(key) and (
        key in _CASE_GROUPS or (group == "data" and names[0] in _DATA_CASES)
    )


def is_setting(key: str) -> bool:
    return not (is_seed(key) or is_case(key))


def values_of(row: Row, keys: Sequence[str]) -> Values:
    return tuple(row.varied.get(key, "") for key in keys)


def group_by(rows: Iterable[Row], keys: Sequence[str]) -> dict[Values, list[Row]]:
    """Group the jobs by their values of ``keys``, in the order in which those first occur."""
    groups = defaultdict(list)
    for row in rows:
        groups[values_of(row, keys)].append(row)
    return dict(groups)


def label(keys: Sequence[str], values: Values) -> str:
    """Return "key=value key=value ..."."""
    return " ".join(f"{key}={value}" for key, value in zip(keys, values, strict=True))


def with_metric(rows: Iterable[Row], metric: str) -> list[Row]:
    """Return the finished jobs with a value of ``metric``."""
    return [
        row for row in rows if row.finished and math.isfinite(row.metrics.get(metric, math.nan))
    ]


def default_objective(rows: Sequence[Row]) -> Objective:
    """Return the most informative measure of quality that every finished job has."""
    without_truth = ["misfit.log_evidence", "error.vs_fem"]
    if all(key.startswith("pod") for key in varied_keys(rows) if is_setting(key)):
        without_truth.reverse()  # the full model is the truth for a reduction
    finished = sum(row.finished for row in rows)
    names = ("ktc.score", "error.contrast_l2", *without_truth, "misfit.chi2_per_datum")
    common = (name for name in names if len(with_metric(rows, name)) == finished)
    return OBJECTIVES[next(common, "time.online_s")]


@dataclass(frozen=True)
class Score:
    """The objective of one setting, summarised over its jobs.

    Attributes:
        setting: The values of the keys that are settings.
        rows: Its jobs: one for each case and seed.
        loss: The mean of ``Objective.loss`` over them, by which settings are ranked.
        mean: The metric is averaged over the cases for each seed. This is the mean over the seeds.
        low: The lowest of those averages.
        high: The highest.
    """

    setting: dict[str, str]
    rows: list[Row]
    loss: float
    mean: float
    low: float
    high: float

    @property
    def label(self) -> str:
        return label(list(self.setting), tuple(self.setting.values()))


def score_of(rows: list[Row], objective: Objective) -> Score:
    """Summarise jobs that share a setting."""
    keys = varied_keys(rows)
    seeds = group_by(rows, list(filter(is_seed, keys))).values()
    means = [fmean(row.metrics[objective.metric] for row in jobs) for jobs in seeds]
    loss = fmean(objective.loss(row.metrics[objective.metric]) for row in rows)
    setting = {key: value for key, value in rows[0].varied.items() if is_setting(key)}
    return Score(setting, rows, loss, fmean(means), min(means), max(means))


def ranking(rows: Sequence[Row], objective: Objective) -> list[Score]:
    """Return the settings, best first.

    A setting that lacks a case or seed which another has is left out: it could win by missing the
    hard ones.
    """
    keys = varied_keys(rows)
    rows = with_metric(rows, objective.metric)
    case_and_seed_keys = [key for key in keys if not is_setting(key)]
    needed = len(group_by(rows, case_and_seed_keys))
    scores = [
        score_of(jobs, objective)
        for jobs in group_by(rows, list(filter(is_setting, keys))).values()
        if len(group_by(jobs, case_and_seed_keys)) == needed
    ]
    return sorted(scores, key=lambda score: score.loss)


def by_case(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Return the jobs of each case by its label, which is empty if there is only one case."""
    keys = list(filter(is_case, varied_keys(rows)))
    return {label(keys, values): jobs for values, jobs in group_by(rows, keys).items()}


def distinct_values(values: Iterable[str]) -> tuple[list[str], list[float] | None]:
    """Return the distinct values. If all are numbers, sort them and return those numbers too."""
    distinct = list(dict.fromkeys(values))
    try:
        numbers = sorted(map(float, distinct))
    except ValueError:
        return distinct, None
    if not all(map(math.isfinite, numbers)):
        return distinct, None
    return sorted(distinct, key=float), numbers
