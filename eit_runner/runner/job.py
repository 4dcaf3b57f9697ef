"""One Hydra job: run the experiment, record how it ended, and tell MLflow."""

import errno
import math
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eit_runner.errors import InputError, one_line
from eit_runner.runner import console
from eit_runner.runner.config.loading import complete, load_config
from eit_runner.runner.tracking import credentials, provenance
from eit_runner.runner.tracking.background_upload import BackgroundUpload, save
from eit_runner.runner.tracking.record import (
    FAILED,
    FINISHED,
    KILLED,
    Record,
    load_record,
    write_json,
)
from eit_runner.runner.tracking.tracker import Tracker, tracker_for

if TYPE_CHECKING:
    from eit_runner.report.scoring import Outcome

METRICS_VERSION = 1
_SUMMARY = (
    "ktc.score", "error.contrast_l2", "error.susceptivity_l2", "error.vs_fem", "coverage.2std",
    "coverage.susceptivity_2std", "misfit.chi2_per_datum",
    "solver.iterations", "solver.converged", "mcmc.ess_min", "mcmc.rhat_max", "mcmc.divergences",
    "outline.objects", "pod.n_sigma", "pod.n_u", "time.offline_s", "time.online_s", "time.fem_s",
    "speedup",
)  # fmt: skip
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ANNOUNCED = (
    ("Figure", "reconstruction.png"),
    ("Figure", "posterior.png"),
    ("Viewer", "viewer.html"),
    ("Objects", "objects.csv"),
)


@dataclass(frozen=True)
class Job:
    """What Hydra knows of a job.

    Attributes:
        values: The composed config, resolved.
        choices: The option chosen in each group.
        overrides: The command line's values by key.
        refusal: Why ``values`` could not be resolved, if so.
        sweep: The sweep's folder, for a job of one.
        varied: The keys that differ between the sweep's jobs.
        courier: Talks to MLflow while the job runs.
    """

    values: dict[str, Any]
    folder: Path
    choices: dict[str, str]
    overrides: dict[str, str]
    refusal: InputError | None = None
    sweep: Path | None = None
    varied: list[str] = field(default_factory=list)
    parallel_jobs: int = 1
    courier: BackgroundUpload | None = None


def run_job(job: Job) -> bool:
    """Run ``job``, and return whether it finished. A failure is printed and recorded."""
    started = time.perf_counter()
    try:
        job = replace(job, values=complete(job.values))
    except InputError as refusal:  # _run raises it, where it is recorded
        job = replace(job, refusal=job.refusal or refusal)
    values = job.values
    record = _new_record(job, values)
    if values.get("resume") is True and job.sweep is not None and _already_finished(job, record):
        console.say(f"Kept {record.name}")
        return True
    tracking = values.get("tracking") or {}
    uri = str(tracking.get("uri") or "")
    tracker = tracker_for(uri, str(values.get("output_root")))
    try:
        if credentials.public_uri(uri) != uri:  # from a YAML file, which hydra.output_subdir copies
            for path in job.folder.glob("*/*.yaml"):
                credentials.scrub(path, uri)
        record.save(job.folder)
        _run(job, record, tracker)
        record.metrics["time.total_s"] = time.perf_counter() - started
        write_json(
            job.folder / "metrics.json", {"format_version": METRICS_VERSION, **record.metrics}
        )
        record.end(FINISHED)
    except KeyboardInterrupt:
        record.end(KILLED, "interrupted")
        raise
    except Exception as error:
        record.end(FAILED, credentials.without_password(_cause(error, job.folder)))
        console.error(f"{record.name}: {record.cause}" if job.sweep else record.cause)
    finally:
        _close(job, record, tracker)
    if record.status == FINISHED and job.sweep is None and not tracker.failed:
        console.say(f"MLflow:  {tracker.how_to_open()}")
    return record.status == FINISHED


def _close(job: Job, record: Record, tracker: Tracker) -> None:
    """Save the record, name the results, and only then wait for MLflow."""
    engaged = job.courier is not None and job.courier.engaged
    try:
        if engaged:
            save(record, job.folder)
        else:
            record.save(job.folder)
    except OSError as error:
        if record.status == FINISHED:  # else its cause has been given
            record.end(FAILED, _cause(error, job.folder))
            console.error(record.cause)
        return
    try:
        if record.status == FINISHED:
            _summarise(job, record)
    finally:  # a closed terminal must not cost the run
        begun = engaged or record.run_id or record.metrics
        # Input refused at once is no experiment, unless it left a diagnosis or a gap in a sweep.
        if job.sweep or begun or (job.folder / "diagnosis.png").exists():
            _tell(job, record, tracker, finished=True)


def _run(job: Job, record: Record, tracker: Tracker) -> None:
    if job.refusal is not None:
        raise job.refusal
    provenance.save_config(job.folder, job.values, job.choices)
    config = load_config(job.values)
    # Imported here, so that a config error does not wait for SciPy.
    from eit_runner.runner.experiment import run_experiment
    from eit_runner.runner.workspace import open_workspace

    workspace = open_workspace(config, job.folder, job.parallel_jobs)
    try:
        _take(
            record, run_experiment(workspace, lambda: _tell(job, record, tracker, finished=False))
        )
    finally:
        record.tags |= {f"input.{key}": value for key, value in workspace.hashes.items()}
        record.tags |= workspace.tags
        record.tags["cache.built"] = ",".join(dict.fromkeys(workspace.cache.built))
        if workspace.warnings:
            record.tags["warnings"] = "\n".join(workspace.warnings)


def _take(record: Record, outcome: "Outcome") -> None:
    record.metrics = dict(outcome.metrics)
    record.steps["solver.objective"] = list(enumerate(outcome.history))
    for name, values in outcome.per_frame.items():
        if len(values) > 1:
            points = enumerate(values.tolist(), start=1)
            record.steps[f"frame.{name}"] = [point for point in points if math.isfinite(point[1])]


def _tell(job: Job, record: Record, tracker: Tracker, finished: bool) -> None:
    if tracker.failed:  # the end of a sweep tries once more
        return
    if (courier := job.courier) is not None:
        if not courier.engaged:
            courier.begin(job.folder, tracker)
        if not finished:
            return
        survived, record = courier.finish(), load_record(job.folder) or record
        if survived:
            tracker.failed = not record.uploaded
            return
    with tracker.guarded(job.sweep or job.folder):
        parent = tracker.begin_parent(job.sweep) if job.sweep and not record.run_id else ""
        (tracker.upload if finished else tracker.begin)(job.folder, record, parent)


def _new_record(job: Job, values: dict[str, Any]) -> Record:
    params = provenance.flatten_config(values) | job.choices
    varied = {key: job.overrides[key] for key in job.varied if key in job.overrides}
    plumbing = ("output_root", "tracking", "resume", "workers", "report")
    named = varied or {k: v for k, v in job.overrides.items() if not k.startswith(plumbing)}
    parts = [f"{key}={Path(value).name or value}" for key, value in named.items()]
    if not varied:
        target = params.get("data.target", "tank")
        what = job.choices.get("experiment") or ("shapes" if target[:1] == "[" else target[:20])
        parts = [f"{what}/{job.choices.get('solver', 'own')}"] + [
            part
            for part in parts
            if not part.startswith(("experiment=", "solver=", "data.reference="))
        ]
    identity = ""
    if job.sweep is not None:
        from eit_runner.runner.sweep.identity import job_identity

        identity = job_identity(values)
    experiment = params.get("tracking.experiment", "").strip() or "eit-runner"
    tags = dict(provenance.versions())
    return Record(
        " ".join(parts), experiment, identity=identity, varied=varied, params=params, tags=tags
    )


def _already_finished(job: Job, record: Record) -> bool:
    """Check an earlier attempt. One that will not do is moved aside, never overwritten."""
    earlier = load_record(job.folder)
    complete_files = (job.folder / "result.npz").exists()
    if (
        earlier
        and (earlier.status, earlier.identity) == (FINISHED, record.identity)
        and complete_files
    ):
        return True
    if any(job.folder.iterdir()):
        aside = job.folder.parent / "superseded" / f"{job.folder.name}-{time.time_ns()}"
        aside.parent.mkdir(exist_ok=True)
        job.folder.rename(aside)
        job.folder.mkdir()
    return False


def _cause(error: Exception, folder: Path) -> str:
    if isinstance(error, InputError):
        return one_line(error)
    if isinstance(error, MemoryError):
        return "out of memory: lower mesh.elements, pod.n_u or the number of frames"
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        # A failed write names no file, but it was the last one to be touched.
        files = (path for path in folder.rglob("*") if path.is_file())
        name = error.filename or max(files, key=lambda p: p.stat().st_mtime_ns, default=folder)
        return (
            f"{name} cannot be written ({error.strerror}): make room on the disk, as with "
            "`eit-runner cache clear`, or choose another output_root"
        )
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}: check the path, its permissions and the disk"
    cause = f"{type(error).__name__}: {one_line(error)}"
    with suppress(OSError):
        (folder / "traceback.txt").write_text(traceback.format_exc(), encoding="utf-8")
        cause += f" (see {folder / 'traceback.txt'})"
    return cause


def _summarise(job: Job, record: Record) -> None:
    rows = [(name, f"{record.metrics[name]:.4g}") for name in _SUMMARY if name in record.metrics]
    if job.sweep is not None:
        brief = [row for row in rows if row == rows[0] or row[0] == "time.online_s"]
        console.say(f"Finished {record.name}: " + ", ".join(" ".join(row) for row in brief))
        return
    console.say(f"\n{record.name}")
    console.table(rows)
    console.say("")
    for word, name in _ANNOUNCED:
        if (job.folder / name).exists():
            console.say(f"{word + ':':9}{job.folder / name}")
