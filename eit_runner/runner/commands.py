"""The commands beside the Hydra application: inspect, ui, cache, repeat and upload."""

import argparse
import os
import shutil
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

from eit_runner.errors import InputError
from eit_runner.runner import console
from eit_runner.runner.config.defaults import CONF, packaged
from eit_runner.runner.tracking.moving import is_root, root_of
from eit_runner.runner.tracking.provenance import move_config, read_config
from eit_runner.runner.tracking.tracker import Tracker, tracker_for
from eit_runner.runner.ui import serve_ui


def run_command(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="eit-runner")
    commands = parser.add_subparsers(dest="command", required=True)
    where = "output_root=DIR and tracking.uri=URI say where to look."
    inspect = commands.add_parser(
        "inspect", description="Show how a tank's files are read. It takes a run's overrides."
    )
    inspect.add_argument("--config-dir", "-cd", help="a folder of your own YAML")
    ui = commands.add_parser("ui", description=f"Serve the MLflow UI on loopback. {where}")
    ui.add_argument("--port", type=int, default=5000)
    cache = commands.add_parser("cache", description=f"Show or delete offline results. {where}")
    cache.add_argument("action", choices=["list", "clear"])
    cache.add_argument("stage", nargs="?")
    repeat = commands.add_parser("repeat", description="Run a stored config again, with overrides.")
    repeat.add_argument("run", help="a run folder, its config.yaml, or an MLflow run ID")
    upload = commands.add_parser("upload", description=f"Send runs that MLflow lacks. {where}")
    upload.add_argument("folder", type=Path, help="a run, a sweep, or a whole output_root")
    upload.add_argument(
        "--restore", action="store_true", help="undo the deletion in MLflow of these runs"
    )

    overrides = [
        a for a in arguments if "=" in a and not a.startswith("-") and not os.path.lexists(a)
    ]
    parsed = parser.parse_args([argument for argument in arguments if argument not in overrides])
    if parsed.command == "inspect":
        from eit_runner.runner import inspection

        return inspection.inspect(overrides, parsed.config_dir)
    settings = dict(override.split("=", 1) for override in overrides)
    if parsed.command != "repeat" and (odd := set(settings) - {"output_root", "tracking.uri"}):
        raise InputError(f"{parsed.command} takes no {odd.pop()}: give output_root or tracking.uri")
    root = settings.get("output_root", packaged("config")["output_root"])
    tracker = tracker_for(settings.get("tracking.uri"), root)
    if parsed.command == "ui":
        if tracker.uri.startswith("sqlite"):
            _open(tracker)
        return serve_ui(tracker, parsed.port)
    if parsed.command == "cache":
        return _cache(Path(root) / "cache", parsed.action, parsed.stage)
    if parsed.command == "repeat":
        return _repeat(tracker, parsed.run, overrides)
    from eit_runner.runner.tracking.upload import upload as send

    return send(parsed.folder, settings, parsed.restore)


def _open(tracker: Tracker) -> None:
    """Create, mend or replace a local store before a server holds it."""
    tracker.thorough = True
    try:
        tracker.client  # noqa: B018
    except Exception as error:
        raise InputError(f"{tracker.failure(error)}: check tracking.uri and the disk") from None


def _cache(folder: Path, action: str, stage: str | None) -> int:
    from eit_runner.runner.cache import Cache
    from eit_runner.stages import STAGES

    if stage is not None and stage not in STAGES:
        raise InputError(f"{stage} is not a stage: use one of {', '.join(STAGES)}")
    cache = Cache(folder)
    if action == "clear":
        console.say(f"Deleted {cache.clear(stage)} entries from {folder}")
        return 0
    entries = [(p, p.stat()) for p in cache.entries() if p.name.startswith(stage or "")]
    rows = [
        (
            path.stem,
            f"{stat.st_size / 1e6:.1f} MB",
            f"{datetime.fromtimestamp(stat.st_mtime):%F %R}",
        )
        for path, stat in entries
    ]
    console.table(rows)
    total = sum(stat.st_size for _, stat in entries) / 1e6
    console.say(f"{len(entries)} entries, {total:.1f} MB, in {folder}")
    return 0


def _escaped(value: Any) -> Any:
    """Stored values are resolved already, so a ``${`` in one is text."""
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return value.replace("${", "\\${") if isinstance(value, str) else value


def _repeat(tracker: Tracker, run: str, overrides: list[str]) -> int:
    from omegaconf import OmegaConf

    from eit_runner.runner.app import run_hydra
    from eit_runner.runner.config.loading import complete

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(run) / "config.yaml" if Path(run).is_dir() else Path(run)
        if not Path(run).exists():
            try:
                path = Path(tracker.client.download_artifacts(run, "config.yaml", scratch))
            except Exception as error:
                raise InputError(
                    f"{run} is neither a run folder nor a job's run ID in {tracker.store}: check "
                    "it, output_root and tracking.uri"
                ) from error
        values, choices = read_config(path)
        values = complete(values)
        move_config(values, _root_for(tracker, run, str(values["output_root"]), overrides))
        values = _escaped(values) | {"resume": False, "_choices": choices}
        OmegaConf.save({"defaults": ["launch", "_self_"], **values}, Path(scratch) / "config.yaml")
        shutil.copy(CONF / "launch.yaml", scratch)
        shutil.copytree(CONF / "hydra", Path(scratch) / "hydra")
        return run_hydra(overrides, Path(scratch))


def _root_for(tracker: Tracker, run: str, stored: str, overrides: list[str]) -> Path:
    """Return the ``output_root`` of a repeat: where the run now lies, not where it was made."""
    if any(override.startswith("output_root=") for override in overrides):
        return tracker.artifacts.parent
    if Path(run).exists():
        return root_of(Path(run), stored) or tracker.artifacts.parent
    if tracker.file is not None and is_root(tracker.file.parent):
        return tracker.file.parent
    return Path(stored) if Path(stored).is_dir() else tracker.artifacts.parent
