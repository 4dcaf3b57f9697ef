"""Optimising with Optuna. A trial is one setting, run on every swept seed and case."""

import itertools
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import optuna
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig

from eit_runner.errors import InputError
from eit_runner.files import atomic
from eit_runner.report.sweep_ranking import is_setting
from eit_runner.runner import console
from eit_runner.runner.sweep.plan import size, suggestion
from eit_runner.runner.sweep.start import Sweep
from eit_runner.runner.tracking.record import FINISHED, Record, load_record, write_json

FORMAT_VERSION = 1
# If half of the space fails, this many random trials all fail once in a thousand searches.
_PATIENCE = 10
_DIGITS = 4  # of an interval's width, which keeps names short

Launch = Callable[[list[list[str]], int], Sequence[Any]]


def search(
    sweep: Sweep, options: DictConfig, sampler: Callable[..., Any], fixed: list[str], launch: Launch
) -> None:
    """Run the trials. Those of an earlier attempt are asked for again, and their jobs are kept."""
    plan, path = sweep.plan, sweep.folder / "trials.json"
    assert plan.objective is not None
    settings = {key: axis for key, axis in plan.axes.items() if is_setting(key)}
    listed = (_lines(axis) for key, axis in plan.axes.items() if key not in settings)
    repeats = list(itertools.product(*listed))
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, asked = optuna.create_study(direction="minimize"), _earlier_trials(path)
    for params in asked:
        study.enqueue_trial(params)
    total, failures, best = max(options.n_trials, len(asked)), 0, math.inf
    for first in range(0, total, options.n_jobs):
        trials, jobs = [], []
        for number in range(first, min(first + options.n_jobs, total)):
            # A seed for each trial, or a resumed search would draw its first trials again.
            entropy = None if options.sampler.seed is None else [options.sampler.seed, number]
            study.sampler = sampler(seed=int(np.random.SeedSequence(entropy).generate_state(1)[0]))
            trial = study.ask()
            lines = [f"{a.get_key_element()}={_suggest(trial, k, a)}" for k, a in settings.items()]
            trials.append((trial, lines))
            asked[number : number + 1] = [trial.params]
            jobs += [[*fixed, *lines, *repeat] for repeat in repeats]
        write_json(path, {"format_version": FORMAT_VERSION, "trials": asked})
        returns = iter(launch(jobs, first * len(repeats)))
        for trial, lines in trials:
            ended = list(itertools.islice(returns, len(repeats)))
            values = [job.return_value for job in ended]
            # Optuna would ignore a failed trial and go there again, so it counts as the worst.
            valid = all(map(math.isfinite, values))
            loss = fmean(map(plan.objective.loss, values)) if valid else math.inf
            study.tell(trial, loss)
            failures += not valid
            outcome = f"{plan.objective.metric} {fmean(values):.5g}" if valid else "no value"
            console.say(f"Trial {trial.number + 1} of {total}: {outcome}{', best' * (loss < best)}")
            if loss < best:
                best = loss
                _save_best(sweep.folder, lines, fmean(values))
        if best == math.inf:
            record = load_record(Path(ended[0].working_dir))
            sweep.cause = _hopeless(sweep, record, failures, total)
        if not sweep.cause and failures > options.max_failure_rate * total:
            sweep.cause = (
                f"{failures} of {total} trials failed, more than hydra.sweeper.max_failure_rate="
                f"{options.max_failure_rate} allows"
            )
        if sweep.cause:
            return


def _hopeless(sweep: Sweep, last: Record | None, failures: int, total: int) -> str:
    """Say why a search without any value so far should stop, if it should."""
    assert sweep.plan.objective is not None
    metric, tired = sweep.plan.objective.metric, failures >= min(_PATIENCE, total)
    if last is not None and last.status == FINISHED and metric not in last.metrics:
        # Another option may have the metric, but another number will not.
        options = (a.is_choice_sweep() for k, a in sweep.plan.axes.items() if is_setting(k))
        if tired or not any(options):
            return f"objective={metric} is not among the jobs' metrics: " + suggestion(
                metric, last.metrics
            )
    return f"none of {failures} trials gave a value" if tired else ""


def _lines(axis: Override) -> list[str]:
    return [f"{axis.get_key_element()}={value}" for value in axis.sweep_string_iterator()]


def _suggest(trial: Any, key: str, axis: Override) -> str:
    """Draw a value of ``axis``, as the text of an override."""
    sweep: Any = axis.value()
    if axis.is_choice_sweep():
        # Sorted, since shuffle() would give a resumed search another order.
        return str(trial.suggest_categorical(key, sorted(set(axis.sweep_string_iterator()))))
    if axis.is_range_sweep():
        value = sweep.start + sweep.step * trial.suggest_int(key, 0, size(axis) - 1)
        return str(value if isinstance(value, int) else float(f"{value:.12g}"))
    log = "log" in sweep.tags
    if isinstance(sweep.start, int):
        return str(trial.suggest_int(key, sweep.start, sweep.end, log=log))
    value = trial.suggest_float(key, sweep.start, sweep.end, log=log)
    width = min(sweep.end - sweep.start, value if log else math.inf)
    rounded = round(value, _DIGITS - 1 - math.floor(math.log10(width)))
    return str(min(max(rounded, sweep.start), sweep.end))


def _earlier_trials(path: Path) -> list[dict[str, Any]]:
    if not path.exists():
        return []
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        newer, trials = stored["format_version"] > FORMAT_VERSION, list(map(dict, stored["trials"]))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: delete it, and the trials are drawn anew") from error
    if newer:
        raise InputError(f"{path} has a newer format: upgrade eit-runner")
    return trials


def _save_best(folder: Path, lines: list[str], value: float) -> None:
    """Write the file that scripts for Hydra's own Optuna plug-in read."""
    parsed = OverridesParser.create().parse_overrides(lines)
    params = {item.get_key_element(): item.value() for item in parsed}
    best = {"format_version": FORMAT_VERSION, "name": "optuna", "best_params": params}
    text = yaml.safe_dump(best | {"best_value": value}, sort_keys=False, allow_unicode=True)
    with atomic(folder / "optimization_results.yaml") as temporary:
        temporary.write_text(text, encoding="utf-8")
