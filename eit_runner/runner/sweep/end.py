"""The end of a sweep: its summary and report, and whatever MLflow still lacks."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from eit_runner.errors import InputError
from eit_runner.report.paper_figures import draw_paper_figures
from eit_runner.report.sweep_ranking import Objective, default_objective, having, ranking
from eit_runner.report.sweep_report import write_report
from eit_runner.report.sweep_rows import Row, write_summary
from eit_runner.runner import console
from eit_runner.runner.sweep.plan import Plan, suggestion
from eit_runner.runner.sweep.start import OWN_FOLDERS, Sweep
from eit_runner.runner.tracking.record import (
    FAILED,
    FINISHED,
    KILLED,
    RUNNING,
    Record,
    load_record,
    without_password,
)
from eit_runner.runner.tracking.tracker import Tracker, tracker_for


def job_records(folder: Path) -> Iterator[tuple[Path, Record]]:
    """Yield the jobs of the sweep in ``folder``, at any depth, in order, holding one at a time."""
    for path in sorted(folder.glob("*/"), key=_natural):
        if (record := load_record(path)) is not None:
            yield path, record
        elif path.name != "superseded" and not path.is_symlink():
            yield from job_records(path)


def _natural(path: Path) -> list[str]:
    """Sort 2 before 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def end_sweep(sweep: Sweep, status: str, cause: str = "") -> bool:
    """Close the sweep, which Hydra left with ``status``. Return whether it succeeded."""
    folder, rows, figure = sweep.folder, [], "null"
    parent = load_record(folder)
    assert parent is not None
    if (saved := folder / "multirun.yaml").exists():  # Hydra's copy of the config
        saved.write_text(without_password(saved.read_text(encoding="utf-8")), encoding="utf-8")
    for path, record in job_records(folder):
        if record.status == RUNNING:  # its process died without a word
            record.end(KILLED, "its process was stopped")
            record.save(path)
        rows.append(
            Row(
                path,
                record.name,
                record.status,
                record.cause,
                record.varied,
                record.metrics,
                record.tags.get("warnings", ""),
                path.relative_to(folder).as_posix(),
            )
        )
        figure = record.params.get("report.sweep_figure", figure)
    if not rows:
        if status == FINISHED:
            console.error(sweep.cause or f"{folder} holds no job: {OWN_FOLDERS}")
        if not parent.run_id and {p.name for p in folder.iterdir()} <= {
            "run.json",
            "multirun.yaml",
        }:
            shutil.rmtree(folder)
        return False
    unfinished = [row for row in rows if row.status != FINISHED]
    plan, finished = sweep.plan, len(rows) - len(unfinished)
    total, objective = max(plan.jobs, len(rows)), plan.objective
    if status == FINISHED and (cause := sweep.cause or _shortfall(plan, rows)):
        status = FAILED
    if objective is None or not having(rows, objective.metric):
        objective = default_objective(rows)
    write_summary(folder / "summary.csv", rows)
    figures: list[Path] = []
    try:
        if figure != "null" and not unfinished and status == FINISHED:
            figures = draw_paper_figures(figure, folder, rows)
        write_report(folder / "report.html", parent.name, rows, figures, objective, total)
    except InputError as error:
        status, cause = FAILED, str(error)
    parent.metrics = {"jobs.total": total, "jobs.unfinished": total - finished}
    verdict = _note_best(parent, plan, rows, objective)
    parent.end(status, cause)
    parent.save(folder)

    tracker = tracker_for(sweep.tracking_uri, sweep.output_root)
    with tracker.guarded(folder):
        upload_sweep(tracker, folder)
        tracker.failed = False
    rest = f", and {total - len(rows)} did not start" * (total > len(rows))
    cure = ": add resume=true to continue" * (status == KILLED)
    console.say(f"\n{finished} of {total} jobs finished{rest}{cure}")
    for path in (folder / "summary.csv", folder / "report.html", *figures):
        console.say(f"  {path}")
    if not tracker.failed:
        console.say(f"MLflow:  {tracker.how_to_open()}")
    if verdict:
        console.say(verdict)
    first = f"; the first is {unfinished[0].name}: {unfinished[0].cause}" if unfinished else ""
    if status == FAILED and cause:
        console.error(cause + first)
    elif status == FINISHED and unfinished:
        console.warn(f"{len(unfinished)} of {total} jobs did not finish{first}")
    return status == FINISHED


def _shortfall(plan: Plan, rows: list[Row]) -> str:
    """Say why a sweep that ran to its end has failed, if it has. A search may lose trials."""
    if len(rows) < plan.jobs:
        return f"{plan.jobs} jobs left {len(rows)} folders: {OWN_FOLDERS}"
    unfinished = sum(row.status != FINISHED for row in rows)
    if unfinished and not plan.search:
        return f"{unfinished} of {len(rows)} jobs did not finish"
    if plan.objective is not None and not having(rows, metric := plan.objective.metric):
        cure = suggestion(metric, rows[0].metrics)
        return f"objective={metric} is not among the jobs' metrics: {cure}"
    return ""


def _note_best(parent: Record, plan: Plan, rows: list[Row], objective: Objective) -> str:
    """Put the best setting in the parent's record, and return the lines that announce it."""
    scores = ranking(rows, objective)
    if not scores or not scores[0].setting:
        return ""
    best, overrides = scores[0], plan.overrides(scores[0].setting)
    parent.metrics[f"best.{objective.metric}"] = best.mean
    parent.tags |= {"best.objective": objective.metric, "best.overrides": overrides}
    mean = f", the mean of {len(best.rows)} jobs" * (len(best.rows) > 1)
    return f"Best {objective.metric} ({objective.aim}): {best.mean:.5g}{mean}, with\n  {overrides}"


def upload_sweep(tracker: Tracker, folder: Path) -> int:
    """Send what the store lacks of a sweep. Return how many runs were sent."""
    return tracker.upload_sweep(folder, job_records(folder))
