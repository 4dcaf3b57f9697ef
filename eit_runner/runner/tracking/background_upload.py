"""A second process that takes a lone run to MLflow, whose start-up lasts as long as a cached run.

It loads MLflow at once. One line on its input names the run, which it then opens in the store. At
the next line it uploads the folder. If its input ends instead, the command has died, and it uploads
the run as killed.
"""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the process starts before anything slow is imported
    from eit_runner.runner.tracking.record import Record
    from eit_runner.runner.tracking.tracker import Tracker


class BackgroundUpload:
    """The command's end. Whatever the other process leaves undone, the command does itself."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            # Ctrl-C is for the command, which then has its run recorded: on POSIX, and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.engaged = False

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # it has died
            self._process.stdin.write(json.dumps(message).encode() + b"\n")

    def begin(self, folder: Path, tracker: "Tracker") -> None:
        """Have the run in ``folder`` opened in the store, without waiting for that."""
        self.engaged = True
        root = tracker.artifacts.parent
        self._send([str(folder.resolve()), tracker.uri, str(root), dict(os.environ)])

    def finish(self) -> bool:
        """Wait for the upload. Return whether the process lived to make it, or to warn."""
        self._send("finish")
        return self._process.wait() == 0

    def dismiss(self) -> None:
        """End the process, unless it has a run to see to."""
        assert self._process.stdin is not None
        if not self.engaged:
            self._process.kill()
            self._process.wait()
        self._process.stdin.close()


_waiting: list[BackgroundUpload] = []


@contextmanager
def standing_by() -> Iterator[None]:
    """Start a courier for ``take``, unless MLflow is loaded already."""
    if "mlflow" not in sys.modules:
        with suppress(OSError):
            _waiting.append(BackgroundUpload())
    started = list(_waiting)
    try:
        yield
    finally:
        _waiting.clear()
        for courier in started:
            courier.dismiss()


def take() -> BackgroundUpload | None:
    """Return the courier that stands by, once."""
    return _waiting.pop() if _waiting else None


@contextmanager
def _stored(folder: Path) -> Iterator["Record | None"]:
    """Give the record on disk, which the other process leaves alone meanwhile."""
    from filelock import FileLock

    from eit_runner.runner.tracking.record import load_record

    with FileLock(folder / ".run.lock"):
        yield load_record(folder)


def save(record: "Record", folder: Path) -> None:
    """Save the command's ``record``, keeping the run that the courier has opened for it."""
    with _stored(folder) as stored:
        if stored is not None:
            record.store, record.run_id = stored.store, stored.run_id
        record.save(folder)


def serve() -> None:
    """Be the other process."""
    from eit_runner.runner.tracking.record import KILLED, RUNNING, load_record
    from eit_runner.runner.tracking.tracker import Tracker, load_mlflow

    with suppress(Exception):  # it fails again below, with a warning
        load_mlflow(local="://" not in os.environ.get("MLFLOW_TRACKING_URI", ""))
    if not (line := sys.stdin.readline()):
        return
    name, *store, environment = json.loads(line)
    os.environ.update(environment)  # hydra.job.env_set may have given a server's token
    folder, tracker = Path(name), Tracker(*store)
    with tracker.guarded(folder):
        record = load_record(folder)
        assert record is not None
        tracker.experiment_id(record.experiment)  # the slow part, before the lock is taken
        with _stored(folder) as stored:
            tracker.begin(folder, stored or record)
        sys.stdin.readline()
        record = load_record(folder) or record
        if record.status == RUNNING:
            record.end(KILLED, "its process was stopped")
        tracker.upload(folder, record)


if __name__ == "__main__":
    gc.disable()  # nearly all that this short process allocates is modules
    serve()
    sys.stdout.flush()
    os._exit(0)  # all is committed, and unloading MLflow would keep the user waiting
