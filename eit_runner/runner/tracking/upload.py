"""``eit-runner upload``: bring the store up to date with the run folders, which are the truth."""

import os
from collections.abc import Iterator
from pathlib import Path

from eit_runner.errors import InputError
from eit_runner.runner import console
from eit_runner.runner.config.defaults import packaged
from eit_runner.runner.sweep.end import job_records, upload_sweep
from eit_runner.runner.tracking.moving import SQLITE, followed_uri, is_root, root_of
from eit_runner.runner.tracking.record import Record, load_record
from eit_runner.runner.tracking.tracker import Deleted, Tracker, tracker_for

_SWEEP_TAG = "sweep.overrides"


def _run_folders(folder: Path) -> Iterator[Path]:
    """Yield the lone runs and the sweeps at any depth. A job is sent with its sweep."""
    for above in folder.resolve().parents:
        if (record := load_record(above)) is not None and _SWEEP_TAG in record.tags:
            yield above
            return
    for name, folders, files in os.walk(folder):
        folders.sort()
        if "run.json" in files:
            folders.clear()
            yield Path(name)
        elif "artifacts" in folders and is_root(Path(name)):
            folders.remove("artifacts")


def _tracker(folder: Path, record: Record, settings: dict[str, str]) -> Tracker:
    """Return the store that the command names, or else the one that the run was meant for."""
    params = record.params or next((job.params for _, job in job_records(folder)), {})
    default = packaged("config")["output_root"]
    stored_root = params.get("output_root", default)
    root = Path(settings.get("output_root") or root_of(folder, stored_root) or default)
    stored = None if (uri := params.get("tracking.uri", "null")) == "null" else uri
    # The path of a local store says only where the folder once was.
    server = None if record.store.startswith(SQLITE) else record.store
    meant = os.environ.get("MLFLOW_TRACKING_URI") or followed_uri(stored, stored_root, root)
    return tracker_for(settings.get("tracking.uri", meant or server), root)


def upload(folder: Path, settings: dict[str, str], restore: bool) -> int:
    """Send what the store lacks of the runs in ``folder``, and return the exit code."""
    if not (found := list(_run_folders(folder))):
        raise InputError(f"{folder} holds no run: give a run folder, a sweep folder or output_root")
    sent, code = 0, 0
    for path in found:
        if (record := load_record(path)) is None:
            console.warn(f"{path / 'run.json'} is damaged, and was left out")
            continue
        tracker = _tracker(path, record, settings)
        tracker.thorough, tracker.restoring = True, restore
        try:
            if _SWEEP_TAG in record.tags:
                sent += upload_sweep(tracker, path)
            elif (record.metrics or record.run_id) and not tracker.holds(path, record):
                tracker.upload(path, record)
                sent += 1
        except Deleted as error:
            console.error(tracker.advice(error, path))
            code = 1
        except Exception as error:
            raise InputError(f"{tracker.failure(error)}: check tracking.uri and the disk") from None
    console.say(f"Uploaded {sent} runs")
    return code
