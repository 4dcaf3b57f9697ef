"""The plots of a sweep's report, as PNG: the objective against each key, and against time."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from eit_runner.report.sweep_ranking import (
    Objective,
    Score,
    by_case,
    grouped,
    having,
    is_case,
    is_seed,
    is_setting,
    label,
    ordered,
    ranking,
    score_of,
    values_of,
)
from eit_runner.report.sweep_rows import Row, pareto_front, varied_keys

MOST_PANELS = 12  # cases drawn for one key; each takes a tenth of a second
_MOST_LINES = 8  # that colours and a legend tell apart
_MOST_TICKS = 8
_PLAIN_TEXT: Any = {"text.parse_math": False, "font.size": 9}  # names may hold dollar signs


def key_plots(rows: Sequence[Row], objective: Objective) -> Iterator[tuple[str, bytes]]:
    """Yield a caption and a plot for each swept key and each case."""
    rows, keys = having(rows, objective.metric), varied_keys(rows)
    for key in [key for key in keys if not is_seed(key)] or keys:
        cases = [other for other in keys if other != key and is_case(other)]
        for values, jobs in list(grouped(rows, cases).items())[:MOST_PANELS]:
            with rc_context(_PLAIN_TEXT):
                png = _png(_against(key, jobs, objective))
            yield ", for ".join(filter(None, (key, label(cases, values)))), png


def _against(key: str, rows: list[Row], objective: Objective) -> Axes:
    axes = _axes(key, objective.metric)
    values, numbers = ordered(row.varied.get(key, "") for row in rows)
    place = dict(zip(values, numbers or range(len(values)), strict=True))
    others = [other for other in varied_keys(rows) if other != key and is_setting(other)]
    lines, best = grouped(rows, others), ranking(rows, objective)[:1]

    def draw(jobs: list[list[Row]], style: str, colour: str, name: str) -> None:
        jobs = sorted(jobs, key=lambda each: place[each[0].varied.get(key, "")])
        x = [place[each[0].varied.get(key, "")] for each in jobs]
        scores = [score_of(each, objective) for each in jobs]
        axes.vlines(x, [s.low for s in scores], [s.high for s in scores], colour, alpha=0.6)
        axes.plot(x, [s.mean for s in scores], style, color=colour, markersize=4, label=name)

    if len(lines) > _MOST_LINES:  # then only the line through the best setting
        draw(list(grouped(rows, [key, *others]).values()), "o", "0.7", "Other settings")
        lines = {(at := values_of(score.rows[0], others)): lines[at] for score in best}
    for index, (at, jobs) in enumerate(lines.items()):
        style = "o-" if numbers else "o:"
        draw(list(grouped(jobs, [key]).values()), style, f"C{index}", _short(label(others, at), 60))
    if best and is_setting(key):
        x = place[best[0].setting.get(key, "")]
        axes.plot(x, best[0].mean, "k*", markersize=14, fillstyle="none", label="Best")
    if numbers:
        _scale(axes, numbers)
        if len(numbers) <= _MOST_TICKS and all(len(value) < 6 for value in values):
            axes.set_xticks(numbers, values)
    else:
        axes.set_xlim(-0.5, len(values) - 0.5)
        step = -(-len(values) // (3 * _MOST_TICKS))
        names = [_short(value, 16) for value in values[::step]]
        slant = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 40 else {}
        axes.set_xticks(range(0, len(values), step), names, **slant)  # type: ignore[arg-type]
    return axes


def tradeoffs(
    rows: Sequence[Row], objective: Objective
) -> tuple[list[tuple[str, bytes]], set[Path]]:
    """Plot each case's settings against online time. Also return the jobs on a Pareto front."""
    plots: list[tuple[str, bytes]] = []
    folders: set[Path] = set()
    for case, jobs in by_case(having(rows, "time.online_s")).items():
        if len(scores := ranking(jobs, objective)) < 2:
            continue
        times = [1e3 * fmean(row.metrics["time.online_s"] for row in s.rows) for s in scores]
        front = pareto_front([(time, s.loss) for time, s in zip(times, scores, strict=True)])
        folders |= {row.folder for index in front for row in scores[index].rows}
        if len(plots) < MOST_PANELS:
            with rc_context(_PLAIN_TEXT):
                plots.append((case, _png(_tradeoff(times, scores, front, objective.metric))))
    return plots, folders


def _tradeoff(times: list[float], scores: list[Score], front: list[int], metric: str) -> Axes:
    axes = _axes("Online time per frame (ms)", metric)
    axes.plot(times, [s.mean for s in scores], "o", color="0.7", markersize=4, label="Settings")
    x, y = [times[index] for index in front], [scores[index].mean for index in front]
    axes.plot(x, y, "o-", drawstyle="steps-post", markersize=4, label="Pareto front")
    for index, position in zip(front, zip(x, y, strict=True), strict=True):
        name = _short(scores[index].rows[0].job, 16)
        axes.annotate(name, position, (4, 4), textcoords="offset points")
    _scale(axes, times)
    return axes


def _axes(x: str, y: str) -> Axes:
    # Fixed margins: a layout engine would draw everything twice.
    axes = Figure(figsize=(5.6, 3.8)).add_axes((0.15, 0.19, 0.8, 0.77))
    axes.set(xlabel=x, ylabel=y)
    axes.ticklabel_format(useOffset=False)
    return axes


def _scale(axes: Axes, numbers: Sequence[float]) -> None:
    if 0 < 20 * min(numbers) < max(numbers):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _short(text: str, length: int) -> str:
    """Keep the end of a long text, where paths differ."""
    return text if len(text) <= length else "…" + text[1 - length :]


def _png(axes: Axes) -> bytes:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, framealpha=0.6)
    buffer = io.BytesIO()
    axes.figure.canvas.print_figure(buffer, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
