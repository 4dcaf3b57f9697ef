"""The end of a sweep: its summary and report, and whatever MLflow still lacks."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from eit_runner.errors import InputError
from eit_runner.report.paper_figures import draw_paper_figures
from eit_runner.report.sweep_report import write_report
from eit_runner.report.sweep_rows import Row, write_summary
from eit_runner.runner import console
from eit_runner.runner.sweep.start import Sweep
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
    """Yield the jobs of the sweep in ``folder``, in order, holding one at a time."""
    for path in sorted(folder.glob("*/"), key=lambda path: (len(path.name), path.name)):
        if (record := load_record(path)) is not None:
            yield path, record


def end_sweep(sweep: Sweep, status: str, cause: str = "") -> bool:
    """Close the sweep, which Hydra left with ``status``. Return whether every job finished."""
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
            )
        )
        figure = record.params.get("report.sweep_figure", figure)
    if not rows:
        if not parent.run_id and {p.name for p in folder.iterdir()} <= {
            "run.json",
            "multirun.yaml",
        }:
            shutil.rmtree(folder)
        return False
    unfinished = [row for row in rows if row.status != FINISHED]
    if unfinished and status == FINISHED:
        status, cause = FAILED, f"{len(unfinished)} of {len(rows)} jobs did not finish"
    write_summary(folder / "summary.csv", rows)
    figures: list[Path] = []
    try:
        if figure != "null" and not unfinished and status == FINISHED:
            figures = draw_paper_figures(figure, folder, rows)
        write_report(folder / "report.html", parent.name, rows, figures)
    except InputError as error:
        status, cause = FAILED, str(error)
    parent.metrics = {"jobs.total": len(rows), "jobs.unfinished": len(unfinished)}
    parent.end(status, cause)
    parent.save(folder)

    tracker = tracker_for(sweep.tracking_uri, sweep.output_root)
    with tracker.guarded(folder):
        upload_sweep(tracker, folder)
        tracker.failed = False
    console.say(f"\n{len(rows) - len(unfinished)} of {len(rows)} jobs finished")
    for path in (folder / "summary.csv", folder / "report.html", *figures):
        console.say(f"  {path}")
    if not tracker.failed:
        console.say(f"MLflow:  {tracker.how_to_open()}")
    if status == FAILED:
        first = f"; the first is {unfinished[0].name}: {unfinished[0].cause}" if unfinished else ""
        console.error(cause + first)
    return status == FINISHED


def upload_sweep(tracker: Tracker, folder: Path) -> int:
    """Send what the store lacks of a sweep. Return how many runs were sent."""
    return tracker.upload_sweep(folder, job_records(folder))
