"""Copying run folders into MLflow. A store that fails never costs a result."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from filelock import FileLock

from eit_runner.errors import InputError, one_line
from eit_runner.runner import console
from eit_runner.runner.tracking import credentials, database
from eit_runner.runner.tracking.moving import SQLITE, is_root, local_path, mend
from eit_runner.runner.tracking.record import KILLED, RUNNING, Record, load_record, now_ms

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
_BATCH = 1000
_SQL_SERVERS = ("postgresql", "mysql", "mssql")
_STARTED_MS = now_ms()


class Deleted(Exception):
    """What a run must be written to lies in MLflow's recycle bin."""


def tracking_uri(configured: str | None, output_root: str | Path) -> str:
    default = SQLITE + (Path(output_root) / database.NAME).as_posix()
    uri = configured or os.environ.get("MLFLOW_TRACKING_URI") or default
    if uri.startswith(SQLITE):
        return SQLITE + Path(uri.removeprefix(SQLITE)).resolve().as_posix()
    return credentials.with_password(uri)


def load_mlflow(local: bool = False) -> None:
    """Import MLflow with our settings, and with what a ``local`` store needs."""
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import_module("mlflow.store.tracking.sqlalchemy_store" if local else "mlflow")
    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.ERROR)


class Tracker:
    """A connection to one store, opened on first use: importing MLflow takes seconds.

    Attributes:
        thorough: Check all of a local store's file, and take no record's word for what it holds.
        restoring: Take what is needed out of MLflow's recycle bin.
    """

    def __init__(self, uri: str, output_root: str | Path) -> None:
        self.uri, self.store = credentials.encoded(uri), credentials.public_uri(uri)
        self.artifacts = Path(output_root).resolve() / "artifacts"
        self._experiments: dict[str, str] = {}
        self._open_runs: set[str] = set()
        self.failed = self.thorough = self.restoring = False

    def how_to_open(self) -> str:
        """Return the server's address, or the command that serves a local store."""
        if self.uri.startswith("http"):
            return self.store
        command = os.environ.get("EIT_RUNNER_UI_COMMAND", "eit-runner ui")
        if self.uri == tracking_uri(None, "outputs"):
            return command
        return f"{command} {console.quoted(f'tracking.uri={self.store}')}"

    @cached_property
    def file(self) -> Path | None:
        """The database of a local store."""
        if not self.uri.startswith(SQLITE):
            return None
        from sqlalchemy import make_url

        return Path(make_url(self.uri).database or "")

    def _creation_lock(self) -> AbstractContextManager[Any]:
        """Only one process at a time may create or mend a local store."""
        if self.file is None:
            return nullcontext()
        self.file.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(self.file.with_name(f".{self.file.name}.lock"))

    def _prepare(self, file: Path) -> None:
        """Leave a sound store in ``file``, whose artifacts are where it says."""
        root = self.artifacts.parent
        home = file.parent if is_root(file.parent) else root
        cure = f"`eit-runner upload {console.quoted(str(home))}` restores the earlier runs"
        if not file.exists() or not file.stat().st_size:
            database.set_aside(file)  # a journal may be left
            if file == root / database.NAME and self.artifacts.exists():
                console.warn(f"{file} is missing, and is made anew: {cure}")
        elif fault := database.damage(file, self.thorough):
            if file.name != database.NAME:  # a slip in tracking.uri may name any file
                raise InputError(f"{file} is no sound store, as {fault}: move it away")
            aside = database.set_aside(file)
            console.warn(f"{file} is damaged ({fault}), and is kept as {aside.name}: {cure}")
        elif backup := mend(file, root):
            console.say(f"{file} now follows its moved artifacts; its backup is {backup.name}")
        if not file.exists():
            database.create(file, self.artifacts)

    @cached_property
    def client(self) -> Any:
        load_mlflow()
        from mlflow import MlflowClient

        if self.uri.startswith(_SQL_SERVERS):
            database.reach(self.uri)
        with self._creation_lock():
            if self.file is not None:
                self._prepare(self.file)
            return MlflowClient(self.uri)

    def failure(self, error: Exception) -> str:
        """Name the store and what went wrong with it."""
        cause = one_line(credentials.censored(str(error), self.uri))
        if not isinstance(error, InputError) and not getattr(error, "filename", None):
            cause = cause.partition(" [SQL: ")[0][:160]
        return f"MLflow at {self.store} failed ({cause})"

    def advice(self, error: Exception, folder: Path) -> str:
        """Word a failure, with the command that sends ``folder`` after all."""
        command = f"eit-runner upload {console.quoted(str(folder))}"
        if isinstance(error, Deleted):
            return (
                f"{error}. The results are on disk; undo the deletion and send them with: "
                f"{command} --restore"
            )
        return f"{self.failure(error)}. The results are on disk; send them later with: {command}"

    @contextmanager
    def guarded(self, folder: Path) -> Iterator[None]:
        """Turn a failure of the store into one warning that says how to upload later."""
        try:
            yield
        except Exception as error:  # MLflow passes on those of requests, SQLAlchemy and the disk
            if not self.failed:
                console.warn(self.advice(error, folder))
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
                experiment = client.get_experiment_by_name(name)
            if experiment.lifecycle_stage != "active":
                if not self.restoring:
                    raise Deleted(
                        f"the experiment {name} was deleted in MLflow, so new runs need another "
                        "tracking.experiment"
                    )
                client.restore_experiment(experiment.experiment_id)
            self._experiments[name] = experiment.experiment_id
        return self._experiments[name]

    def _find(self, folder: Path, record: Record) -> Any:
        """Return this store's run of the record, if it has one, and note it in the record."""
        client, run = self.client, None
        from mlflow.entities import ViewType
        from mlflow.exceptions import MlflowException

        try:
            run = client.get_run(record.run_id) if record.run_id else None
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
        if run is None and (experiment := client.get_experiment_by_name(record.experiment)):
            # A record keeps one ID, but may have been sent to several stores.
            query = f"attributes.start_time = {record.started_ms}"
            for other in client.search_runs([experiment.experiment_id], query, ViewType.ALL):
                same = other.data.params.items() <= _params(record).items()
                if same and other.info.run_name == record.name[:250]:
                    run = other
        if run is None:
            return None
        if (record.store, record.run_id) != (self.store, run.info.run_id):
            record.store, record.run_id = self.store, run.info.run_id
            record.save(folder)
        if self.restoring and run.info.lifecycle_stage != "active":
            self.experiment_id(record.experiment)
            client.restore_run(record.run_id)
            return client.get_run(record.run_id)
        return run

    def holds(self, folder: Path, record: Record, parent: str = "") -> bool:
        """Whether the store has all of this run. One that the user deleted there counts."""
        if not self.thorough and record.started_ms >= _STARTED_MS:  # a job of this very command
            return record.uploaded and record.store == self.store
        if (run := self._find(folder, record)) is None:
            return False
        info, tags = run.info, run.data.tags
        # The end is sent last.
        ended = info.status == record.status and info.end_time == record.ended_ms
        whole = "run_folder" in tags if record.status == RUNNING else ended
        if info.lifecycle_stage != "active":
            return whole
        local = self.file is not None and info.artifact_uri.startswith("file:")
        if local and _files(folder) and not local_path(info.artifact_uri).exists():
            return False
        return whole and (not parent or tags.get(PARENT_TAG) == parent)

    def begin(self, folder: Path, record: Record, parent: str = "") -> None:
        """Create the record's run, unless this store has it."""
        if record.run_id in self._open_runs:
            return
        experiment = self.experiment_id(record.experiment)
        if not record.run_id or (run := self._find(folder, record)) is None:
            tags = {PARENT_TAG: parent} if parent else {}
            run = self.client.create_run(experiment, record.started_ms, tags, record.name[:250])
            if self.file is not None and re.fullmatch("[0-9a-f]{32}", record.run_id):
                # Links, notes in a lab book and the folder in artifacts/ all go by the ID.
                database.rename_run(self.file, run.info.run_id, record.run_id)
            else:
                record.run_id = run.info.run_id
            record.store, record.uploaded = self.store, False
            record.save(folder)
        elif run.info.lifecycle_stage != "active":
            raise Deleted(f"the run '{record.name}' was deleted in MLflow")
        self._open_runs.add(record.run_id)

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
        tags = {name: credentials.without_password(value) for name, value in record.tags.items()}
        tags["run_folder"] = str(folder.resolve())
        if parent:
            tags[PARENT_TAG] = parent
        if record.cause:
            tags |= {"cause": record.cause, "mlflow.note.content": f"    {record.cause}"}
        metrics = [Metric(name, value, stamp, 0) for name, value in record.metrics.items()]
        for name, points in record.steps.items():
            metrics += [Metric(name, value, stamp, step) for step, value in points]
        params = [Param(name, value) for name, value in _params(record).items()]
        for start in range(0, len(params), 100):
            client.log_batch(run, params=params[start : start + 100])
        client.log_batch(run, tags=[RunTag(name, value[:5000]) for name, value in tags.items()])
        for start in range(0, len(metrics), _BATCH):
            client.log_batch(run, metrics=metrics[start : start + _BATCH])
        for path in _files(folder):
            client.log_artifact(run, str(path))
        if (folder / "vtu").is_dir():
            client.log_artifacts(run, str(folder / "vtu"), "vtu")
        if record.status != RUNNING:
            client.set_terminated(run, record.status, record.ended_ms)
        record.uploaded = True
        record.save(folder)

    def upload_sweep(self, folder: Path, jobs: Iterable[tuple[Path, Record]]) -> int:
        """Send what the store lacks of a sweep and its ``jobs``. Return how many runs were sent."""
        parent, sent, current = load_record(folder), 0, set()
        assert parent is not None
        self._open_runs.discard(parent.run_id)  # it may have been deleted while the jobs ran
        held = self.holds(folder, parent)
        parent_id = parent.run_id if held else self.begin_parent(folder)
        for path, record in jobs:
            if not self.holds(path, record, parent_id):
                self.upload(path, record, self.begin_parent(folder))
                sent += 1
            current.add(record.run_id)
        if held:
            return sent
        parent = load_record(folder) or parent
        if "sweep.resumed" in parent.tags:
            self.retire_others(parent, current)
        self.upload(folder, parent)
        return sent + 1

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


def _files(folder: Path) -> list[Path]:
    public = (p for p in folder.iterdir() if not p.name.startswith(".") and p.name not in _PRIVATE)
    return sorted(path for path in public if path.is_file())


def _params(record: Record) -> dict[str, str]:
    # A record of version 0.1.0 may still hold a password.
    return {k: credentials.without_password(v)[:6000] for k, v in record.params.items()}


def tracker_for(configured: str | None, output_root: str | Path) -> Tracker:
    """Return this process's tracker for a store, so that a sweep's jobs share one connection."""
    key = tracking_uri(configured, output_root), Path(output_root).resolve()
    return _trackers.setdefault(key, Tracker(*key))
