"""The plots of a sweep's report, as PNG: the objective against each key, and against time."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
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
    distinct_values,
    group_by,
    is_case,
    is_seed,
    is_setting,
    label,
    ranking,
    score_of,
    values_of,
    with_metric,
)
from eit_runner.report.sweep_rows import Row, pareto_front, varied_keys

# Plots are drawn for at most this many cases, since each takes a tenth of a second.
MAX_CASES_PLOTTED = 12
# More lines than this cannot be told apart by their colours.
_MAX_LINES = 8
# An axis of numbers has a tick at each value if there are no more than this.
_MAX_NUMBER_TICKS = 8
# An axis of names labels at most this many.
_MAX_NAME_TICKS = 24
# An axis is logarithmic if its largest value is more than this many times its smallest.
_LOG_AXIS_RATIO = 20
_PLAIN_TEXT: Any = {"text.parse_math": False, "font.size": 9}  # names may hold dollar signs


def key_plots(rows: Sequence[Row], objective: Objective) -> Iterator[tuple[str, bytes]]:
    """Yield a caption and a plot for each swept key and each case."""
    keys = varied_keys(rows)
    rows = with_metric(rows, objective.metric)
    for key in [key for key in keys if not is_seed(key)] or keys:
        cases = [other for other in keys if other != key and is_case(other)]
        for values, jobs in list(group_by(rows, cases).items())[:MAX_CASES_PLOTTED]:
            with rc_context(_PLAIN_TEXT):
                png = _to_png(_plot_against_key(key, jobs, objective))
            yield ", for ".join(filter(None, (key, label(cases, values)))), png


def _plot_against_key(key: str, rows: list[Row], objective: Objective) -> Axes:
    """Plot the objective against ``key``, with a line for each combination of other settings."""
    axes = _new_axes(key, objective.metric)
    values, numbers = distinct_values(row.varied.get(key, "") for row in rows)
    x_of_value = dict(zip(values, numbers or range(len(values)), strict=True))
    others = [other for other in varied_keys(rows) if other != key and is_setting(other)]
    lines = group_by(rows, others)
    best = next(iter(ranking(rows, objective)), None)

    def x_of(jobs: list[Row]) -> float:
        return x_of_value[jobs[0].varied.get(key, "")]

    def draw(points: Iterable[list[Row]], style: str, colour: str, name: str) -> None:
        """Draw the mean of each point's jobs, with a bar for their range over the seeds."""
        points = sorted(points, key=x_of)
        x = [x_of(jobs) for jobs in points]
        scores = [score_of(jobs, objective) for jobs in points]
        axes.vlines(x, [s.low for s in scores], [s.high for s in scores], colour, alpha=0.6)
        axes.plot(x, [s.mean for s in scores], style, color=colour, markersize=4, label=name)

    if len(lines) > _MAX_LINES:  # show all as grey points, and only the best setting's line
        draw(group_by(rows, [key, *others]).values(), "o", "0.7", "Other settings")
        best_line = None if best is None else values_of(best.rows[0], others)
        lines = {setting: jobs for setting, jobs in lines.items() if setting == best_line}
    for index, (setting, jobs) in enumerate(lines.items()):
        name = _shortened(label(others, setting), 60)
        draw(group_by(jobs, [key]).values(), "o-" if numbers else "o:", f"C{index}", name)
    if best is not None and is_setting(key):
        axes.plot(x_of(best.rows), best.mean, "k*", markersize=14, fillstyle="none", label="Best")
    _set_key_ticks(axes, values, numbers)
    return axes


def _set_key_ticks(axes: Axes, values: list[str], numbers: list[float] | None) -> None:
    """Label the x axis with a key's ``values``, which lie at ``numbers`` or else at 0, 1, ..."""
    if numbers:
        _use_log_axis_if_wide(axes, numbers)
        if len(numbers) <= _MAX_NUMBER_TICKS and all(len(value) < 6 for value in values):
            axes.set_xticks(numbers, values)
        return
    axes.set_xlim(-0.5, len(values) - 0.5)
    step = math.ceil(len(values) / _MAX_NAME_TICKS)
    names = [_shortened(value, 16) for value in values[::step]]
    slant = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 40 else {}
    axes.set_xticks(range(0, len(values), step), names, **slant)  # type: ignore[arg-type]


def tradeoffs(
    rows: Sequence[Row], objective: Objective
) -> tuple[list[tuple[str, bytes]], set[Path]]:
    """Plot the objective against online time, with a point for each setting.

    Returns a caption and a plot for each case, and the folders of the jobs on a Pareto front.
    """
    plots: list[tuple[str, bytes]] = []
    folders: set[Path] = set()
    for case, jobs in by_case(with_metric(rows, "time.online_s")).items():
        scores = ranking(jobs, objective)
        if len(scores) < 2:
            continue
        times = [1e3 * fmean(row.metrics["time.online_s"] for row in s.rows) for s in scores]
        front = pareto_front([(time, s.loss) for time, s in zip(times, scores, strict=True)])
        folders |= {row.folder for index in front for row in scores[index].rows}
        if len(plots) < MAX_CASES_PLOTTED:
            with rc_context(_PLAIN_TEXT):
                plots.append(
                    (case, _to_png(_plot_tradeoff(times, scores, front, objective.metric)))
                )
    return plots, folders


def _plot_tradeoff(times: list[float], scores: list[Score], front: list[int], metric: str) -> Axes:
    axes = _new_axes("Online time per frame (ms)", metric)
    axes.plot(times, [s.mean for s in scores], "o", color="0.7", markersize=4, label="Settings")
    x, y = [times[index] for index in front], [scores[index].mean for index in front]
    axes.plot(x, y, "o-", drawstyle="steps-post", markersize=4, label="Pareto front")
    for index, position in zip(front, zip(x, y, strict=True), strict=True):
        name = _shortened(scores[index].rows[0].job, 16)
        axes.annotate(name, position, (4, 4), textcoords="offset points")
    _use_log_axis_if_wide(axes, times)
    return axes


def _new_axes(x: str, y: str) -> Axes:
    # Fixed margins: a layout engine would draw everything twice.
    axes = Figure(figsize=(5.6, 3.8)).add_axes((0.15, 0.19, 0.8, 0.77))
    axes.set(xlabel=x, ylabel=y)
    axes.ticklabel_format(useOffset=False)
    return axes


def _use_log_axis_if_wide(axes: Axes, numbers: Sequence[float]) -> None:
    if 0 < _LOG_AXIS_RATIO * min(numbers) < max(numbers):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _shortened(text: str, length: int) -> str:
    """Keep the end of a long text, where paths differ."""
    return text if len(text) <= length else "…" + text[1 - length :]


def _to_png(axes: Axes) -> bytes:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, framealpha=0.6)
    buffer = io.BytesIO()
    axes.figure.canvas.print_figure(buffer, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
