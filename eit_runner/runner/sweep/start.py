"""The start of a sweep: its folder, and the record of its parent run."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf, read_write

from eit_runner.runner import console
from eit_runner.runner.tracking.credentials import withhold
from eit_runner.runner.tracking.record import RUNNING, Record, load_record, without_password


@dataclass(frozen=True)
class Sweep:
    """A sweep that this process has started."""

    folder: Path
    tracking_uri: str | None
    output_root: str


started: list[Sweep] = []
"""Hydra calls no callback after an interrupt, so the command line finds its sweep here."""


def unresolved(overrides: Any) -> list[str]:
    """Return Hydra's list of overrides as typed, with any ``${...}`` left alone."""
    return cast(list[str], OmegaConf.to_container(overrides, resolve=False))


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


class SweepCallback(Callback):
    """Prepares a sweep under any launcher and sweeper."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            _start(config)
        except Exception as error:  # Hydra would reduce it to a warning, and run the jobs
            console.error(f"the sweep cannot start: {error}")
            raise SystemExit(1) from error

    def on_job_end(self, config: DictConfig, job_return: Any, **kwargs: Any) -> None:
        # The sweeper keeps every job's return value, whose two configs take about a megabyte.
        job_return.cfg = job_return.hydra_cfg = None


def _decisive(lines: Iterable[str]) -> list[str]:
    plumbing = ("resume", "workers", "tracking", "output_root")
    return [line for line in lines if not override_key(line).startswith(plumbing)]


def _continues(earlier: Record, identity: str, decisive: list[str]) -> bool:
    """Version 0.1.0 hashed ``output_root`` too, so its sweeps are known by their overrides."""
    typed = re.split(r" (?=[+~]*[\w./@]+=)", earlier.tags.get("sweep.overrides", ""))
    return earlier.identity == identity or _decisive(typed) == decisive


def _start(config: DictConfig) -> None:
    params = OmegaConf.select(config, "hydra.sweeper.params") or {}
    lines = {str(key).lstrip("+"): f"{key}={value}" for key, value in params.items()}
    lines |= {override_key(line): line for line in unresolved(config.hydra.overrides.task)}
    overrides = OverridesParser.create().parse_overrides(list(lines.values()))
    varied = [key for key, item in zip(lines, overrides, strict=True) if item.is_sweep_override()]
    if fixed := [key for key in varied if key.startswith(("tracking", "output_root", "resume"))]:
        raise ValueError(f"{fixed[0]} must be the same in every job: give it one value")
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
        record = Record(
            name=f"{experiment or 'sweep'}: {', '.join(varied) or 'one job'}",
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
    started.append(Sweep(folder, config.tracking.uri, str(config.output_root)))
