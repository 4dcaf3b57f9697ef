"""Copying run folders into MLflow. A store that fails never costs a result."""

import logging
import os
import shlex
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from filelock import FileLock

from eit_runner.errors import one_line
from eit_runner.runner import console
from eit_runner.runner.tracking.record import KILLED, RUNNING, Record, load_record, without_password

PARENT_TAG = "mlflow.parentRunId"
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow's own defaults would retry an absent server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}
_BATCH, _SQLITE = 1000, "sqlite:///"


def tracking_uri(configured: str | None, output_root: str | Path) -> str:
    default = _SQLITE + (Path(output_root).resolve() / "mlflow.db").as_posix()
    uri = configured or os.environ.get("MLFLOW_TRACKING_URI") or default
    return (
        _SQLITE + Path(uri[len(_SQLITE) :]).resolve().as_posix() if uri.startswith(_SQLITE) else uri
    )


def load_mlflow(local: bool = False) -> None:
    """Import MLflow with our settings, and with what a ``local`` store needs."""
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import_module("mlflow.store.tracking.sqlalchemy_store" if local else "mlflow")
    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.ERROR)


class Tracker:
    """A connection to one store, opened on first use: importing MLflow takes seconds."""

    def __init__(self, uri: str, output_root: str | Path) -> None:
        self.uri, self.store = uri, without_password(uri)
        self.artifacts = Path(output_root).resolve() / "artifacts"
        self._experiments: dict[str, str] = {}
        self.failed = False

    def how_to_open(self) -> str:
        """Return the server's address, or the command that serves a local store."""
        if self.uri.startswith("http"):
            return self.store
        command = os.environ.get("EIT_RUNNER_UI_COMMAND", "eit-runner ui")
        if self.uri == tracking_uri(None, "outputs"):
            return command
        return f"{command} {shlex.quote(f'tracking.uri={self.store}')}"

    def _creation_lock(self) -> AbstractContextManager[Any]:
        """Processes that create one SQLite store together die in its schema migration."""
        if not self.uri.startswith(_SQLITE):
            return nullcontext()
        database = Path(self.uri[len(_SQLITE) :])
        database.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(database.with_name(f".{database.name}.lock"))

    @cached_property
    def client(self) -> Any:
        load_mlflow()
        from mlflow import MlflowClient

        with self._creation_lock():
            return MlflowClient(self.uri)

    @contextmanager
    def guarded(self, folder: Path) -> Iterator[None]:
        """Turn a failure of the store into one warning that says how to upload later."""
        try:
            yield
        except Exception as error:  # MLflow passes on those of requests, SQLAlchemy and the disk
            if not self.failed:
                cause = without_password(one_line(error))[:160]
                console.warn(
                    f"MLflow at {self.store} failed ({cause}). The results are on disk; send them "
                    f"later with: eit-runner upload {folder}"
                )
            self.failed = True

    def experiment_id(self, name: str) -> str:
        """Return the experiment's ID, creating it if need be."""
        if name not in self._experiments:
            client = self.client
            with self._creation_lock():
                if client.get_experiment_by_name(name) is None:
                    location = None if self.uri.startswith("http") else self.artifacts.as_uri()
                    # Marks the experiment as model training, not as one of language models.
                    tags = {"mlflow.experimentKind": "custom_model_development"}
                    try:
                        client.create_experiment(name, location, tags)
                    except Exception:
                        if (
                            client.get_experiment_by_name(name) is None
                        ):  # else another job was first
                            raise
                self._experiments[name] = client.get_experiment_by_name(name).experiment_id
        return self._experiments[name]

    def begin(self, folder: Path, record: Record, parent: str = "") -> None:
        """Create the record's run, unless this store has it."""
        if record.run_id and record.store == self.store:
            return
        tags = {PARENT_TAG: parent} if parent else {}
        experiment = self.experiment_id(record.experiment)
        run = self.client.create_run(experiment, record.started_ms, tags, record.name[:250])
        record.store, record.run_id, record.uploaded = self.store, run.info.run_id, False
        record.save(folder)

    def begin_parent(self, folder: Path) -> str:
        """Return the run of the sweep in ``folder``. Whichever job comes first creates it."""
        with FileLock(folder / ".run.lock"):
            record = load_record(folder)
            assert record is not None
            self.begin(folder, record)
            return record.run_id

    def upload(self, folder: Path, record: Record, parent: str = "") -> None:
        """Send the record and the folder's files. Sending again is harmless."""
        self.begin(folder, record, parent)
        from mlflow.entities import Metric, Param, RunTag

        client, run, stamp = self.client, record.run_id, record.ended_ms or record.started_ms
        tags = record.tags | {"run_folder": str(folder.resolve())}
        if record.cause:
            tags |= {"cause": record.cause, "mlflow.note.content": f"    {record.cause}"}
        metrics = [Metric(name, value, stamp, 0) for name, value in record.metrics.items()]
        for name, points in record.steps.items():
            metrics += [Metric(name, value, stamp, step) for step, value in points]
        params = [Param(name, value[:6000]) for name, value in record.params.items()]
        for start in range(0, len(params), 100):
            client.log_batch(run, params=params[start : start + 100])
        client.log_batch(run, tags=[RunTag(name, value[:5000]) for name, value in tags.items()])
        for start in range(0, len(metrics), _BATCH):
            client.log_batch(run, metrics=metrics[start : start + _BATCH])
        for path in sorted(folder.iterdir()):
            if path.is_file() and not path.name.startswith(".") and path.name not in _PRIVATE:
                client.log_artifact(run, str(path))
        if (folder / "vtu").is_dir():
            client.log_artifacts(run, str(folder / "vtu"), "vtu")
        if record.status != RUNNING:
            client.set_terminated(run, record.status, record.ended_ms)
        record.uploaded = True
        record.save(folder)

    def retire_others(self, parent: Record, current: set[str]) -> None:
        """Move a resumed sweep's superseded attempts to MLflow's recycle bin."""
        experiment, token, stale = self.experiment_id(parent.experiment), None, []
        query = f"tags.`{PARENT_TAG}` = '{parent.run_id}'"
        while True:
            page = self.client.search_runs([experiment], query, max_results=100, page_token=token)
            stale += [run.info for run in page if run.info.run_id not in current]
            if not (token := page.token):
                break
        for info in stale:
            if info.status == RUNNING:
                self.client.set_terminated(info.run_id, KILLED)
            self.client.delete_run(info.run_id)


# The record is what MLflow shows anyway, and each job has its own config.
_PRIVATE = ("run.json", "multirun.yaml")
_trackers: dict[tuple[str, Path], Tracker] = {}


def tracker_for(configured: str | None, output_root: str | Path) -> Tracker:
    """Return this process's tracker for a store, so that a sweep's jobs share one connection."""
    key = tracking_uri(configured, output_root), Path(output_root).resolve()
    return _trackers.setdefault(key, Tracker(*key))
