"""Telling a grid's values from its times, labels and counters."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats
from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.block import Block
from eit_runner.readers.formats.column_names import Column, parse_column
from eit_runner.readers.formats.complex_parts import join_parts
from eit_runner.readers.formats.grid import Grid
from eit_runner.readers.formats.row_keys import (
    STAMP,
    in_hertz,
    in_seconds,
    one_frequency,
    parse_times,
)
from eit_runner.readers.formats.text import shorten
from eit_runner.readers.formats.units import unit_factor

# Fewer columns than this are more likely a few frames than the values of one.
_FRAME_WIDTH = 5
# A channel does not rise evenly over this many rows by chance.
_LONG_RISE = 8
# Over fewer rows, a time must change this many times more than any channel.
_STANDS_OUT = 5
_UNIX_TIME = 1e9
_LEADING_COLUMNS = 3


def row_frequencies(path: Path, grid: Grid) -> Floats | None:
    """Return the frequency of each row, Hz, if a column gives it."""
    for k, column in enumerate(_name_columns(replace(grid, notes=[]))):
        if column.role == "frequency":
            return in_hertz(path, grid.values[:, k].real, column.title)
    return None


def to_block(
    path: Path, grid: Grid, kind: str, options: ReadOptions
) -> tuple[Block, list[Column], dict[str, Floats]]:
    """Return the values of ``grid``, the names of their columns, and any currents in A by name."""
    values, notes = grid.values, list(grid.notes)
    columns = _name_columns(replace(grid, notes=notes))
    rows = np.arange(len(values))
    times, labels, timed = None, None, False
    stamps = [k for k, column in enumerate(columns) if column.role == "time" and k in grid.texts]
    if stamps:
        times = parse_times([" ".join(x) for x in zip(*map(grid.texts.get, stamps), strict=True)])
    for k, column in enumerate(columns):
        if column.role == "value":
            continue
        name = f"column {shorten(column.title) if column.title else k + 1}"
        numbers = values[:, k].real
        timed = timed or column.role in ("time", "frame", "clock")
        if column.role == "frequency":
            hertz = in_hertz(path, numbers[rows], column.title)
            rows = rows[one_frequency(path, hertz, options, notes)]
        elif column.role == "label" and k in grid.texts and labels is None and all(grid.texts[k]):
            labels = grid.texts[k]
        elif column.role == "time" and times is None and np.isfinite(numbers).all():
            times = in_seconds(numbers, column.title)
        elif k not in stamps or times is None:
            notes.append(name)
    keep = [k for k, column in enumerate(columns) if column.role == "value"]
    if not keep:
        raise InputError(f"{path} has no column of voltages: add one, and name it voltage_V")
    if len(keep) < len(columns):
        values = values[rows][:, keep]
    values, named = join_parts(values, [columns[k] for k in keep], notes)
    if labels is not None:  # the two parts may be lines, as in "real: ..." and "imag: ..."
        parts = {label: parse_column(label) for label in set(labels)}
        tagged = [replace(parts[labels[row]], title=str(row)) for row in rows]
        across, tagged = join_parts(values.T, tagged, notes)
        values, rows = across.T, np.array([int(column.title) for column in tagged])
    values, unit = _one_unit(values, named)
    block = Block(
        values,
        kind,
        _along(named, timed, labels),
        None if labels is None else tuple(labels[row] for row in rows),
        None if times is None else times[rows],
        unit,
        tuple(notes),
    )
    currents = {
        column.title: grid.values[rows, k].real * factor
        for k, column in enumerate(columns)
        if column.role == "current"
        and (factor := unit_factor("".join(column.stem) or options.current_unit or "", "A"))
    }
    return block, named, currents


def _family(column: Column) -> str:
    return re.sub(r"\d+", "#", " ".join(column.stem))


def _name_columns(grid: Grid) -> list[Column]:
    width = grid.values.shape[1]
    columns = (
        [parse_column(title) for title in grid.titles] if grid.titles else [Column("")] * width
    )
    for k, texts in grid.texts.items():
        role = "time" if STAMP.fullmatch(texts[0]) else "label"
        columns[k] = replace(columns[k], role=role)
    for k, column in enumerate(columns):
        if k not in grid.texts and (width == 1 or not _suits(column.role, grid.values[:, k].real)):
            columns[k] = replace(column, role="value")
    free = [k for k, column in enumerate(columns) if column.role == "value"]
    families = Counter(_family(columns[k]) for k in free)
    usual, count = families.most_common(1)[0] if free else ("", 0)
    if "#" in usual and count >= _FRAME_WIDTH and not usual.startswith(("frame", "t ", "#")):
        odd = [k for k in free if "#" not in _family(columns[k])]
    elif sum(columns[k].part is not None for k in free) >= 2:
        odd = [k for k in free if not columns[k].part and "#" not in _family(columns[k])]
    elif len(free) > 1 and any(columns[k].stem == ("voltage",) for k in free):
        odd = [k for k in free if columns[k].stem != ("voltage",) and not columns[k].unit]
    else:
        odd = []
    for k in odd:
        columns[k] = replace(columns[k], role="other")
    free = [k for k in free if k not in odd]
    while len(free) > 1 and free[0] < _LEADING_COLUMNS + len(grid.texts):
        first = columns[free[0]]
        if first.part or "#" in _family(first):
            break
        found = _leading_role(grid.values[:, free[0]].real, grid.values[:1000, free[1:]].real)
        if found is None:
            break
        columns[free.pop(0)] = replace(first, role=found)
    return columns


def _suits(role: str, numbers: Floats) -> bool:
    """Check a name against its numbers: columns named frame_a and frame_b hold voltages."""
    if role in ("frame", "index"):
        return not (numbers % 1 > 0).any()
    return role != "time" or (np.diff(numbers) < 0).sum() <= len(numbers) // 5


def _rises_evenly(values: Floats) -> NDArray[np.bool_]:
    """Whether most steps down each column are within half of the median, and all are positive."""
    steps = np.diff(values, axis=0)
    usual = np.median(steps, axis=0)
    return (steps > 0).all(axis=0) & ((np.abs(steps - usual) < usual / 2).mean(axis=0) > 0.8)


def _leading_role(column: Floats, rest: Floats) -> str | None:
    """Recognise a column with no telling name: ``index``, ``time``, or ``clock`` of no unit."""
    if not np.isfinite(column).all():
        return None
    rest, steps = np.nan_to_num(rest), np.diff(column)
    if (steps >= 0).all() and column[0] > _UNIX_TIME > 1e3 * np.median(np.abs(rest)):
        return "time"
    if len(column) < 2:  # one row that pandas or a counter has numbered
        return None
    whole = bool((column % 1 == 0).all())
    only_whole = whole and bool((rest % 1 != 0).mean() > 0.25)
    counts = (steps == 1) | (steps == 0) | (column[1:] == column[0])
    if only_whole and counts.all() and (steps == 1).any() and (column[0] in (0, 1) or steps.all()):
        return "index"
    if not _rises_evenly(column):
        return None
    stands_out = np.ptp(column) > _STANDS_OUT * np.ptp(rest, axis=0).max()
    alone = (_rises_evenly(rest) | _rises_evenly(-rest)).sum() < _LEADING_COLUMNS
    alone = alone and (rest.shape[1] >= _FRAME_WIDTH or not _rises_evenly(rest)[-1])
    if len(column) < _LONG_RISE:
        alone = alone and column[0] == 0 and rest[0].all()
    if not (
        alone or (stands_out and (len(column) > 2 or only_whole)) or (only_whole and column[0] == 0)
    ):
        return None
    return "time" if not whole else "index" if (steps == 1).all() else "clock"


def _one_unit(values: NDArray[Any], columns: list[Column]) -> tuple[NDArray[Any], str | None]:
    factors = [unit_factor(column.unit or "", "V") for column in columns]
    if None in factors:
        return values, None
    if len(set(factors)) == 1:
        return values, columns[0].unit
    return values * np.array(factors), "V"


def _along(
    columns: list[Column], timed: bool, labels: list[str] | None
) -> Literal["rows", "columns"] | None:
    families = {_family(column) for column in columns}
    if len(columns) > 1 and families <= {"frame #", "scan #", "sweep #"}:
        return "columns"
    if len(columns) < _FRAME_WIDTH:
        return None
    if labels and re.fullmatch(r"(?i)(ch|channel|m|meas|measurement|u|v)[\s_]*\d+", labels[0]):
        return None
    per_value = all("#" in family and family not in ("#", "t #") for family in families)
    return "rows" if timed or labels or (per_value and len(columns) > 2 * _LONG_RISE) else None
