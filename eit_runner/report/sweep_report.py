"""A sweep's HTML report: one file, with no outside resource."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment

from eit_runner.files import atomic
from eit_runner.report.sweep_images import Painter, blocks, data_uri, shown
from eit_runner.report.sweep_plots import MOST_PANELS, key_plots, tradeoffs
from eit_runner.report.sweep_ranking import (
    Objective,
    by_case,
    default_objective,
    grouped,
    is_seed,
    is_setting,
    ranking,
)
from eit_runner.report.sweep_rows import Row, varied_keys

_COLUMNS = (
    "ktc.score", "error.contrast_l2", "error.relative_l2", "error.vs_fem", "coverage.2std",
    "error.susceptivity_l2", "error.susceptivity_vs_fem", "coverage.susceptivity_2std",
    "misfit.chi2_per_datum", "misfit.log_evidence", "time.online_s", "speedup",
    "solver.iterations", "solver.converged", "pod.n_sigma", "pod.n_u",
)  # fmt: skip


def write_report(
    path: Path,
    title: str,
    rows: Sequence[Row],
    figures: Sequence[Path],
    objective: Objective | None = None,
    planned: int = 0,
) -> None:
    """Write the report of a sweep of ``planned`` jobs, of which ``rows`` have started."""
    finished = [row for row in rows if row.status == "FINISHED"]
    objective, keys = objective or default_objective(rows), varied_keys(rows)
    names = dict.fromkeys((objective.metric, *_COLUMNS))
    context: dict[str, Any] = {
        "title": title,
        "rows": rows,
        "keys": keys,
        "finished": len(finished),
        "planned": max(planned, len(rows)),
        "objective": objective,
        "columns": [name for name in names if any(name in row.metrics for row in rows)],
        "figures": [(figure.stem, figure.read_bytes()) for figure in figures],
    }
    if finished:
        context |= _comparison(rows, finished, objective)
    source = Path(__file__).with_name("sweep_report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True)
    environment.filters |= {"png": data_uri, "number": "{:.5g}".format}
    with atomic(path) as temporary:
        environment.from_string(source).stream(context).dump(str(temporary), "utf-8")


def _comparison(rows: Sequence[Row], finished: list[Row], objective: Objective) -> dict[str, Any]:
    keys = varied_keys(rows)
    settings, cases = list(filter(is_setting, keys)), by_case(rows)
    scores, pictured = ranking(rows, objective), shown(finished)
    timed = objective.metric.startswith(("time.", "speedup"))
    plots, front = tradeoffs(rows, default_objective(rows) if timed else objective)
    return {
        "settings": settings,
        "seeded": any(map(is_seed, keys)),
        "scores": scores,
        "unranked": len(grouped(rows, settings)) - len(scores),
        "best": {row.folder for row in scores[0].rows} if scores and settings else set(),
        "cases": {case: ranking(jobs, objective)[:1] for case, jobs in cases.items()},
        "most_panels": MOST_PANELS,
        "plots": key_plots(rows, objective),
        "tradeoffs": plots,
        "front": front,
        "pictured": {row.folder for row in pictured},
        "blocks": blocks(pictured, [row for score in scores for row in score.rows]),
        "painter": Painter(pictured),
    }
