"""The start of a sweep: its folder, and the record of its parent run."""

import hashlib
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobStatus
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, read_write

from eit_runner.runner import console
from eit_runner.runner.sweep.plan import Plan, make_plan
from eit_runner.runner.tracking.credentials import withhold
from eit_runner.runner.tracking.record import (
    FINISHED,
    RUNNING,
    Record,
    load_record,
    without_password,
)

OWN_FOLDERS = (
    "hydra.sweep.subdir must give each job its own folder within the sweep's: put ${hydra.job.num} "
    "in it"
)
# A sweep that differs only in these is the same one to resume.
_INCIDENTAL = ("resume", "workers", "tracking", "output_root", "objective")


@dataclass
class Sweep:
    """A sweep that this process has started. A sweeper that gives up sets ``cause``."""

    folder: Path
    tracking_uri: str | None
    output_root: str
    plan: Plan
    cause: str = ""


started: list[Sweep] = []
"""Hydra calls no callback after an interrupt, so the command line finds its sweep here."""


def unresolved(overrides: Any) -> list[str]:
    """Return Hydra's list of overrides as typed, with any ``${...}`` left alone."""
    return cast(list[str], OmegaConf.to_container(overrides, resolve=False))


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def override_value(override: str) -> str:
    """Return an override's value without Hydra's quotes and escapes."""
    text = override.partition("=")[2]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        # Within quotes, backslashes are escapes only before a quote.
        before_quote = rf"(\\+)(?={text[0]}|$)"
        return re.sub(before_quote, lambda run: run[1][: len(run[1]) // 2], text[1:-1])
    return re.sub(r"\\([\\()\[\]{}:=, \t])", r"\1", text)


def sweep_lines(config: DictConfig) -> dict[str, str]:
    """Return the overrides by key: an experiment file's, and over them the command line's."""
    params = OmegaConf.select(config, "hydra.sweeper.params") or {}
    lines = {str(key).lstrip("+"): f"{key}={value}" for key, value in params.items()}
    return lines | {override_key(line): line for line in unresolved(config.hydra.overrides.task)}


class SweepCallback(Callback):
    """Prepares a sweep under any launcher and sweeper."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            _start(config)
        except Exception as error:  # Hydra would reduce it to a warning, and run the jobs
            console.error(f"the sweep cannot start: {error}")
            raise SystemExit(1) from error

    def on_job_start(self, config: DictConfig, **kwargs: Any) -> None:
        if config.hydra.mode != RunMode.MULTIRUN:
            return
        folder = Path(config.hydra.runtime.output_dir)
        taken = (folder / "run.json").exists() and config.get("resume") is not True
        if taken or Path(config.hydra.sweep.dir) not in folder.parents:
            console.error(f"{folder} cannot take this job: {OWN_FOLDERS}")
            raise SystemExit(1)

    def on_job_end(self, config: DictConfig, job_return: Any, **kwargs: Any) -> None:
        # The sweeper keeps every job's return value, whose two configs take about a megabyte.
        job_return.cfg = job_return.hydra_cfg = None
        metric = OmegaConf.select(config, "objective", throw_on_resolution_failure=False)
        if isinstance(metric, str) and job_return.status == JobStatus.COMPLETED:
            # What any optimising sweeper reads. It is NaN for a job without a value.
            job_return.working_dir = config.hydra.runtime.output_dir
            record = load_record(Path(job_return.working_dir))
            metrics = record.metrics if record and record.status == FINISHED else {}
            job_return.return_value = float(metrics.get(metric, math.nan))


def _decisive(lines: Iterable[str]) -> list[str]:
    return [line for line in lines if not override_key(line).startswith(_INCIDENTAL)]


def _continues(earlier: Record, identity: str, decisive: list[str]) -> bool:
    """Version 0.1.0 hashed ``output_root`` too, so its sweeps are known by their overrides."""
    typed = re.split(r" (?=[+~]*[\w./@]+=)", earlier.tags.get("sweep.overrides", ""))
    return earlier.identity == identity or _decisive(typed) == decisive


def _start(config: DictConfig) -> None:
    lines = sweep_lines(config)
    loader = GlobalHydra.instance().config_loader()  # lists the options for glob()
    overrides = OverridesParser.create(loader).parse_overrides(list(lines.values()))
    varied = {k: item for k, item in zip(lines, overrides, strict=True) if item.is_sweep_override()}
    shared = ("tracking", "output_root", "resume", "objective")
    if fixed := [key for key in varied if key.startswith(shared)]:
        raise ValueError(f"{fixed[0]} must be the same in every job: give it one value")
    plan = make_plan(config, varied)
    if plan.search:  # a search never resumes a grid of the same values
        lines["hydra/sweeper"] = "hydra/sweeper=optuna"
    decisive = _decisive(lines.values())
    identity = hashlib.sha256(json.dumps(decisive).encode()).hexdigest()[:24]

    folder, record = Path(config.hydra.sweep.dir).resolve(), None
    if config.resume is True:
        candidates = [folder, *sorted(folder.parent.glob("*/"), reverse=True)]
        earlier = ((path, load_record(path)) for path in candidates)
        folder, record = next(
            ((p, r) for p, r in earlier if r and _continues(r, identity, decisive)), (folder, None)
        )
        console.say(f"Resuming {folder}" if record else "No earlier sweep has these overrides")
    elif (folder / "run.json").exists():
        raise ValueError(
            f"{folder} holds an earlier sweep: add resume=true, or change hydra.sweep.dir"
        )
    if record is None:
        experiment = OmegaConf.select(config, "hydra.runtime.choices.experiment")
        kind = "optuna" if plan.search else "sweep"
        title = config.hydra.sweeper.get("study_name") or experiment or kind
        record = Record(
            name=f"{title}: {', '.join(varied) or 'one job'}",
            experiment=str(config.tracking.experiment),
            identity=identity,
            varied={key: lines[key].partition("=")[2] for key in varied},
        )
        record.tags["sweep.overrides"] = without_password(" ".join(lines.values()))
    else:
        record.status, record.tags["sweep.resumed"] = RUNNING, "true"
    folder.mkdir(parents=True, exist_ok=True)
    record.save(folder)
    # Each job composes its config anew, from these overrides.
    quoted = str(folder).replace("'", "\\'")
    with read_write(config.hydra):
        config.hydra.sweep.dir = str(folder)
        config.hydra.overrides.hydra.append(f"hydra.sweep.dir='{quoted}'")
    if isinstance(config.tracking.uri, str):  # the sweeper saves this config as multirun.yaml
        config.tracking.uri = withhold(config.tracking.uri)
    started.append(Sweep(folder, config.tracking.uri, str(config.output_root), plan))
    if plan.jobs:
        console.say(f"Sweep of {plan.jobs:,} job{'s' * (plan.jobs > 1)}")
