"""Which of a sweep's settings is best.

A swept key is a seed, which repeats a job; a case, which changes what is imaged or how hard that
is; or a setting. Only settings compete, and only on the same cases and seeds.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from eit_runner.report.sweep_rows import Row, varied_keys

Values = tuple[str, ...]

_CASES = ("experiment", "data")
_DATA_CASES = (
    "target", "path", "case", "reference", "truth", "variable", "frames", "frequency", "level",
    "background", "turn", "noise", "noise_scale", "impedance_std", "current_error", "gain_error",
    "phase_error", "contact_phase",
)  # fmt: skip
_HIGHER = ("ktc.score", "misfit.log_evidence", "speedup", "solver.converged", "mcmc.ess_min")
_LOWER = (
    "error.susceptivity_l2", "error.susceptivity_vs_fem",
    "error.contrast_l2", "error.relative_l2", "error.vs_fem", "error.fem_contrast_l2",
    "time.online_s", "time.offline_s", "time.total_s", "time.fem_s", "solver.iterations",
    "calibration.misfit", "greit.resolution", "greit.shape_deformation", "greit.ringing",
    "mcmc.rhat_max", "mcmc.divergences", "pod.n_sigma", "pod.n_u",
)  # fmt: skip
# A misfit below 1 fits the noise, and a Gaussian has 95.45 % within two standard deviations.
_IDEALS = {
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
        words = {math.inf: "higher", -math.inf: "lower"}
        return f"{words.get(self.ideal, f'nearer to {self.ideal:g}')} is better"


OBJECTIVES = {
    metric: Objective(metric, ideal)
    for metric, ideal in (
        dict.fromkeys(_HIGHER, math.inf) | dict.fromkeys(_LOWER, -math.inf) | _IDEALS
    ).items()
}


def is_seed(key: str) -> bool:
    return key.rpartition(".")[2] == "seed"


def is_case(key: str) -> bool:
    group, *names = key.split(".")
    return not is_seed(key) and (key in _CASES or (group == "data" and names[0] in _DATA_CASES))


def is_setting(key: str) -> bool:
    return not (is_seed(key) or is_case(key))


def values_of(row: Row, keys: Sequence[str]) -> Values:
    return tuple(row.varied.get(key, "") for key in keys)


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> dict[Values, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[values_of(row, keys)].append(row)
    return dict(groups)


def label(keys: Sequence[str], values: Values) -> str:
    return " ".join(f"{key}={value}" for key, value in zip(keys, values, strict=True))


def having(rows: Iterable[Row], metric: str) -> list[Row]:
    """Return the finished jobs with a value of ``metric``."""
    return [
        row
        for row in rows
        if row.status == "FINISHED" and math.isfinite(row.metrics.get(metric, math.nan))
    ]


def default_objective(rows: Sequence[Row]) -> Objective:
    """Return the most telling measure of quality that every finished job has."""
    truthless = ["misfit.log_evidence", "error.vs_fem"]
    if all(key.startswith("pod") for key in varied_keys(rows) if is_setting(key)):
        truthless.reverse()  # the full model is the truth for a reduction
    finished = sum(row.status == "FINISHED" for row in rows)
    names = ("ktc.score", "error.contrast_l2", *truthless, "misfit.chi2_per_datum")
    common = (name for name in names if len(having(rows, name)) == finished)
    return OBJECTIVES[next(common, "time.online_s")]


@dataclass(frozen=True)
class Score:
    """One setting's mean over its jobs, and the range over seeds of its mean over the cases."""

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
    seeds = grouped(rows, list(filter(is_seed, keys))).values()
    means = [fmean(row.metrics[objective.metric] for row in jobs) for jobs in seeds]
    loss = fmean(objective.loss(row.metrics[objective.metric]) for row in rows)
    setting = {key: value for key, value in rows[0].varied.items() if is_setting(key)}
    return Score(setting, rows, loss, fmean(means), min(means), max(means))


def ranking(rows: Sequence[Row], objective: Objective) -> list[Score]:
    """Return the settings, best first.

    One that lacks a case or seed which another has is left out: it would win by missing the hard
    ones.
    """
    rows, keys = having(rows, objective.metric), varied_keys(rows)
    others = [key for key in keys if not is_setting(key)]
    needed = len(grouped(rows, others))
    scores = [
        score_of(jobs, objective)
        for jobs in grouped(rows, list(filter(is_setting, keys))).values()
        if len(grouped(jobs, others)) == needed
    ]
    return sorted(scores, key=lambda score: score.loss)


def by_case(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Return the jobs of each case under its label, which is empty if there is but one."""
    keys = list(filter(is_case, varied_keys(rows)))
    return {label(keys, values): jobs for values, jobs in grouped(rows, keys).items()}


def ordered(values: Iterable[str]) -> tuple[list[str], list[float] | None]:
    """Return the distinct values, and their numbers if all are numbers, which then rise."""
    distinct = list(dict.fromkeys(values))
    try:
        numbers = sorted(map(float, distinct))
    except ValueError:
        return distinct, None
    if not all(map(math.isfinite, numbers)):
        return distinct, None
    return sorted(distinct, key=float), numbers
