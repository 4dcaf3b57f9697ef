"""What a sweep's command asks for: its axes, its number of jobs and its objective."""

import difflib
import importlib.util
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.types import Override, Quote, QuotedString, RangeSweep
from omegaconf import DictConfig, OmegaConf

from eit_runner.errors import InputError
from eit_runner.report.sweep_ranking import OBJECTIVES, Objective, is_setting
from eit_runner.runner import console

MOST_JOBS = 1_000_000  # days of the quickest jobs, and Hydra lists them all before the first
_USUAL = "error.contrast_l2 or ktc.score with a truth, or misfit.log_evidence without one"
_DIRECTIONS = {"minimize": -math.inf, "maximize": math.inf}


@dataclass(frozen=True)
class Plan:
    """What is known of a sweep before its first job.

    Attributes:
        axes: The swept overrides by key.
        jobs: How many there will be; 0 under a sweeper that we do not know.
        objective: ``None`` leaves the choice to the report.
        search: Whether Optuna chooses the settings.
    """

    axes: dict[str, Override]
    jobs: int
    objective: Objective | None
    search: bool

    def overrides(self, setting: dict[str, str]) -> str:
        """Return ``setting`` as one would type it in a shell."""
        words = []
        for key, value in setting.items():
            if not re.fullmatch(r"[\w.+/-]+|\[.*\]|\{.*\}", value, re.ASCII):
                value = QuotedString(value, Quote.single).with_quotes()
            word = f"{self.axes[key].get_key_element() if key in self.axes else key}={value}"
            words.append(console.quoted(word))
        return " ".join(words)


def make_plan(config: DictConfig, axes: dict[str, Override]) -> Plan:
    """Refuse, before anything is written, a sweep that could not run or answer."""
    sweeper = config.hydra.sweeper
    kind = str(sweeper._target_).rpartition("plugins.")[2]
    search = kind == "eit_runner_sweeper.OptunaSweeper"
    objective = _objective(config.get("objective"), sweeper.get("direction"))
    jobs, listed = 0, axes
    if search:
        _check_search(sweeper, axes, objective)
        jobs, listed = sweeper.n_trials, {k: v for k, v in axes.items() if not is_setting(k)}
    elif kind in ("eit_runner_sweeper.GridSweeper", "basic_sweeper.BasicSweeper"):
        jobs = 1
    for key, axis in axes.items() if jobs else ():
        if axis.is_interval_sweep():
            if key in listed:
                cure = "list its values" + (", or add hydra/sweeper=optuna" * is_setting(key))
                raise InputError(f"{axis.input_line} has no end of values: {cure}")
        elif (count := size(axis)) == 0:
            raise InputError(f"{axis.input_line} holds no value: give at least one")
        elif key in listed:
            jobs *= count
    if jobs > MOST_JOBS:
        raise InputError(
            f"it has {jobs:,} jobs, and the limit is {MOST_JOBS:,}: sweep fewer values"
        )
    return Plan(axes, jobs, objective, search)


def size(axis: Override) -> int:
    """Count a discrete axis's values, without listing those of a long range."""
    sweep = axis.value()
    if isinstance(sweep, RangeSweep):
        assert sweep.start is not None and sweep.stop is not None
        if not sweep.step:
            raise InputError(f"{axis.input_line} has a step of 0: give another")
        if (count := math.ceil((sweep.stop - sweep.start) / sweep.step)) > MOST_JOBS:
            return count
        return sum(1 for _ in sweep.range())  # its rounding decides on the last value
    return sum(1 for _ in axis.sweep_string_iterator())


def suggestion(name: str, metrics: Iterable[str]) -> str:
    metrics = list(metrics)
    close = [metric for metric in metrics if metric.partition(".")[2] == name]
    close = close or difflib.get_close_matches(name, metrics, 1, 0.85)
    return f"did you mean {close[0]}?" if close else f"use, for example, {_USUAL}"


def _objective(metric: Any, direction: Any) -> Objective | None:
    if metric is None:
        return None
    if not isinstance(metric, str):
        raise InputError(f"objective={metric} is not the name of one metric: use {_USUAL}")
    known = OBJECTIVES.get(metric)
    if direction is None:
        if known is None:
            raise InputError(
                f"objective={metric} is not a metric with a known direction (Optuna takes any "
                f"other with hydra.sweeper.direction): {suggestion(metric, OBJECTIVES)}"
            )
        return known
    word = str(direction).rpartition(".")[2].lower()  # other sweepers hold an enumeration
    if word not in _DIRECTIONS:
        raise InputError(f"hydra.sweeper.direction={direction}: give minimize or maximize")
    if known is not None and known.ideal == -_DIRECTIONS[word]:
        console.warn(f"hydra.sweeper.direction={word} seeks the worst {metric}, where {known.aim}")
    return Objective(metric, _DIRECTIONS[word])


def _check_search(sweeper: DictConfig, axes: dict[str, Override], goal: Objective | None) -> None:
    if importlib.util.find_spec("optuna") is None:
        raise InputError("Optuna is not installed: run pip install 'eit-runner[optuna]'")
    if goal is None:
        raise InputError(f"Optuna needs objective=<metric>: use {_USUAL}")
    if not any(map(is_setting, axes)):
        raise InputError(
            "Optuna has no setting to choose (seeds and targets are averaged over): add one, like "
            "'prior.scale=interval(0.5,2)'"
        )
    for name, least in (("n_trials", 1), ("n_jobs", 1), ("sampler.seed", 0)):
        value = OmegaConf.select(sweeper, name)
        if (type(value) is not int or value < least) and (least or value is not None):
            raise InputError(f"hydra.sweeper.{name}={value}: give a whole number from {least}")
    if type(rate := sweeper.max_failure_rate) not in (int, float) or not 0 <= rate <= 1:
        raise InputError(f"hydra.sweeper.max_failure_rate={rate}: give a share from 0 to 1")
    if sweeper.storage is not None:
        raise InputError(
            "hydra.sweeper.storage must be null: the sweep's folder holds the trials, and "
            "resume=true continues them"
        )
    for axis in axes.values():
        sweep: Any = axis.value()
        if axis.is_interval_sweep() and not -math.inf < sweep.start < sweep.end < math.inf:
            raise InputError(f"{axis.input_line}: give two finite ends, the lower first")
        if "log" in getattr(sweep, "tags", ()) and not (
            axis.is_interval_sweep() and sweep.start > 0
        ):
            raise InputError(
                f"{axis.input_line}: log needs an interval above 0, like tag(log,interval(0.1,10)) "
                "or tag(log,int(interval(8,64)))"
            )
