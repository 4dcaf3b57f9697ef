"""Offline results on disk, one file for each stage and set of inputs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from eit_runner.errors import InputError
from eit_runner.runner import console
from eit_runner.runner.digest import digest
from eit_runner.storage import flatten, load_arrays, restore, save_arrays

Value = TypeVar("Value")

FORMAT_VERSION = 1
# Raise a stage's number when its algorithm changes. A stage's key is among the inputs of those that
# build on it, so they are rebuilt too.
STAGE_VERSIONS = {
    "prior": 1,
    "homogeneous": 1,
    "simulation": 1,
    "calibration": 1,
    "snapshots": 1,
    "projections": 1,
    "reduced": 1,
    "modelling_error": 1,
}
SAMPLING_STAGES = ("snapshots", "modelling_error")


class Cache:
    """One job's view of the cache. ``used`` and ``built`` list the stages that it asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.used: list[str] = []
        self.built: list[str] = []

    @staticmethod
    def key(stage: str, *inputs: Any) -> str:
        return f"{stage}-{digest(STAGE_VERSIONS[stage], inputs)}"

    def get(self, key: str, kind: type[Value], build: Callable[[], Value]) -> Value:
        """Return the entry, building it unless this or another process already has."""
        stage, path = key.rpartition("-")[0], self.folder / f"{key}.npz"
        self.used.append(stage)
        self.folder.mkdir(parents=True, exist_ok=True)
        if (value := _read(path, kind)) is not None:
            return value
        with _locked(path, stage):
            if (value := _read(path, kind)) is not None:
                return value
            if path.exists():
                console.warn(f"the cache entry {path} is corrupt, and is being rebuilt")
            save_arrays(path, FORMAT_VERSION, flatten(build()))
            self.built.append(stage)
            # Reading it back gives a cold run the very arrays, and so the rounding, of a warm one.
            return restore(kind, load_arrays(path, FORMAT_VERSION))

    def entries(self) -> list[Path]:
        return sorted(
            path for stage in STAGE_VERSIONS for path in self.folder.glob(f"{stage}-*.npz")
        )

    def clear(self, stage: str | None = None) -> int:
        """Delete the entries, or those of one stage, and return how many there were."""
        doomed = [path for path in self.entries() if stage in (None, path.stem.rpartition("-")[0])]
        for path in doomed:
            with _locked(path, "cache"):
                path.unlink(missing_ok=True)
        for leftover in self.folder.glob(".*.npz.*.partial"):  # from a writer that was killed
            with _locked(self.folder / leftover.name[1:].rsplit(".", 2)[0], "cache"):
                leftover.unlink(missing_ok=True)
        return len(doomed)


def _read(path: Path, kind: type[Value]) -> Value | None:
    try:
        return restore(kind, load_arrays(path, FORMAT_VERSION))
    except (InputError, KeyError, TypeError):
        return None


@contextmanager
def _locked(path: Path, stage: str) -> Iterator[None]:
    lock = FileLock(path.with_name(f".{path.stem}.lock"))
    try:
        lock.acquire(timeout=5)
    except Timeout:
        console.say(f"Waiting for another process to finish the {stage} stage")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
