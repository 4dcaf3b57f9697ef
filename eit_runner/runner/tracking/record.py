"""``run.json``: all that MLflow is told about a run, kept on disk first."""

import json
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eit_runner.errors import InputError
from eit_runner.files import atomic
from eit_runner.runner.tracking.credentials import without_password as without_password

FORMAT_VERSION = 1
RUNNING, FINISHED, FAILED, KILLED = "RUNNING", "FINISHED", "FAILED", "KILLED"


def now_ms() -> int:
    return int(time.time() * 1000)


def write_json(path: Path, values: dict[str, Any]) -> None:
    with atomic(path) as temporary:
        temporary.write_text(json.dumps(values, indent=1) + "\n", encoding="utf-8")


@dataclass
class Record:
    """A run, or the parent of a sweep.

    Attributes:
        identity: A hash of what decides the outcome; ``resume`` compares it.
        varied: For a job of a sweep, the values of the keys that vary.
        steps: Metrics with several values, as [step, value] pairs.
        store: The tracking URI, without credentials, that ``run_id`` belongs to.
        uploaded: Whether that store was sent all of this run. It may have lost it since.
    """

    name: str
    experiment: str
    status: str = RUNNING
    cause: str = ""
    identity: str = ""
    started_ms: int = field(default_factory=now_ms)
    ended_ms: int | None = None
    varied: dict[str, str] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    steps: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    store: str = ""
    run_id: str = ""
    uploaded: bool = False
    format_version: int = FORMAT_VERSION

    def end(self, status: str, cause: str = "") -> None:
        self.status, self.cause, self.ended_ms, self.uploaded = status, cause, now_ms(), False

    def save(self, folder: Path) -> None:
        write_json(folder / "run.json", vars(self))


def load_record(folder: Path) -> Record | None:
    """Return a folder's record, or ``None`` if it has none that can be read."""
    try:
        values = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        if values["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder / 'run.json'} has a newer format: upgrade eit-runner")
        return Record(**values)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError):
        return None
