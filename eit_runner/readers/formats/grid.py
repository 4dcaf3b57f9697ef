"""Telling a file's rows of numbers from its titles, comments and stray lines."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.errors import InputError
from eit_runner.readers.formats.cells import Line
from eit_runner.readers.formats.column_names import name_words, parse_column
from eit_runner.readers.formats.row_keys import STAMP
from eit_runner.readers.formats.text import shorten

# A message in a log may hold a few numbers. A row with this many is taken for data.
_MANY = 4
_TITLE_LINES = 100
_LISTED_LINES = 5
_WORD = re.compile(r"[^\W\d_]{3,}")
_SUMMARY = re.compile(r"(?i)(total|sum|mean|average|median|std|min|max):?")
_BROKEN_NUMBER = re.compile(r"[-+]?[.,]?\d[^\s:]*|\S?[-+]?\d*[.,]\d\S*")


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows of numbers in a file.

    Attributes:
        values: (rows, columns), NaN in columns of text.
        texts: The columns of text, by position.
        titles: The name of each column, if the file has a header.
        notes: What was left out, in words. Later steps add to it.
    """

    values: NDArray[Any]
    texts: dict[int, list[str]]
    titles: list[str] | None
    notes: list[str]


def _numbers(line: Line) -> int:
    return len(line.values) - len(line.texts)


def _text_cells(line: Line) -> tuple[int, ...]:
    """Return where a line has words or times. A damaged number is neither."""
    return tuple(
        k
        for k, text in line.texts.items()
        if not _BROKEN_NUMBER.fullmatch(text) or STAMP.match(text) or _WORD.search(text)
    )


def find_grid(path: Path, lines: list[Line], separator: str | None) -> Grid:
    """Take the kind of line that holds the most numbers for the rows, and judge the others."""
    weights: Counter[tuple[int, tuple[int, ...]]] = Counter()
    for line in lines:
        texts = _text_cells(line) if line.texts else ()
        count = _numbers(line)
        # Prose has more words than numbers. Of two lines that tie, the longer is whole.
        if count and (len(texts) <= count + 1 or STAMP.match(line.texts[texts[0]])):
            weights[len(line.values), texts] += count
    if not weights:
        raise _no_numbers(path)
    width, text_at = max(weights, key=lambda kind: (weights[kind], -len(kind[1])))
    alike = [x for x in lines if len(x.values) == width and tuple(x.texts) == text_at]
    if text_at and width - len(text_at) < _MANY and len(alike) < _MANY:
        raise _no_numbers(path)
    cells = Counter(line.cells for line in alike).most_common(1)[0][0] if alike else width
    first = alike[0].number if alike else 0
    above = [line for line in lines[: 10 * _TITLE_LINES] if line.number < first]
    header, titles = _header(above[-_TITLE_LINES:], separator, width, cells, text_at)
    if titles:
        width = len(titles)
        labels = [k for k, title in enumerate(titles) if parse_column(title).role == "label"]
        text_at = tuple(sorted({*text_at, *labels}))
    rows, others = _sort_lines(lines, header, width, cells, text_at)
    if not rows:
        raise (_damaged(path, others[0], width, text_at) if not alike else _no_numbers(path))
    notes = _judge(path, rows, others, width, text_at)
    if _counts_columns(rows):
        notes.append(f"line {rows.pop(0).number}, which numbers the columns")
    _drop_repeated_end(lines, rows, notes)
    kind = complex if any(row.values.dtype.kind == "c" for row in rows) else float
    values = np.full((len(rows), width), np.nan, dtype=kind)
    for target, row in zip(values, rows, strict=True):
        target[: len(row.values)] = row.values
    columns = {k: [row.texts.get(k, "").rstrip(": ") for row in rows] for k in text_at}
    if not np.isfinite(values).any():
        raise _no_numbers(path)
    return Grid(values, columns, titles, notes)


def _no_numbers(path: Path) -> InputError:
    return InputError(
        f"{path} holds neither numbers nor a table: give rows of numbers, or a table with the "
        "columns source, sink, plus, minus, current and voltage"
    )


def _header(
    above: list[Line], separator: str | None, width: int, cells: int, text_at: tuple[int, ...]
) -> tuple[Line | None, list[str] | None]:
    """Return the line that names the columns best, the lowest of equals, and the names."""
    best: tuple[int, Line | None, list[str] | None] = (0, None, None)
    for line in above:
        comment = line.cells == 0
        titles = line.titles(separator)
        while len(titles) > width and not titles[-1]:
            titles.pop()
        if comment and len(titles) != width:  # as in "# Columns: re im"
            titles = re.split(r"[\s,;]+", re.sub(r"\s(?=[(\[])", "", line.text.strip()))[-width:]
        if len(titles) == width - 1 >= _MANY or (text_at == (0,) and len(titles) == width - 1):
            titles = ["" if text_at == (0,) else "index", *titles]  # R names no row names
        if not width <= len(titles) <= max(cells, width):
            continue
        columns = [parse_column(title) for title in titles]
        parts = sum(column.part is not None for column in columns)
        known = sum(column.role != "value" for column in columns)
        numbered = sum(any(map(str.isdigit, column.stem)) for column in columns)
        prose = any(STAMP.search(title) or title.endswith(":") for title in titles)
        adjacent = line is above[-1] and len(line.titles(separator)) == width
        if parts < 2 and numbered < _MANY and (prose or (comment and not adjacent)):
            continue
        if _numbers(line) > len(line.texts) + sum(not title for title in titles):
            counted = line.values[len(line.texts) + (not titles[0]) :].real
            if not line.texts or not (np.diff(counted) == 1).all():
                continue
        elif not (parts or known or numbered >= _MANY) and _is_damaged(line, width):
            continue
        score = 2 * (parts + known + numbered) + (not comment)
        if score and score >= best[0]:
            best = score, line, titles
    return best[1:]


def _sort_lines(
    lines: list[Line], header: Line | None, width: int, cells: int, text_at: tuple[int, ...]
) -> tuple[list[Line], list[Line]]:
    """Return the rows of data, and the other lines but for comments and the header."""
    rows: list[Line] = []
    others = []
    allowed, wide = set(text_at), width - len(text_at) >= _MANY
    for line in lines:
        if not line.cells or (header and line.source == header.source):
            continue
        labelled = len(line.texts) == 1 and line.texts.get(0, "").endswith(":")
        if wide and labelled and not text_at and len(line.values) == width + 1:
            # Only the first line of each block has a label.
            line = Line(line.number, line.source, line.values[1:], {}, cells)
        fits = len(line.values) == width or (len(line.values) < width <= cells == line.cells)
        summary = any(map(_SUMMARY.fullmatch, line.texts.values())) and len(rows) > 1
        if fits and line.texts.keys() <= allowed and _numbers(line) and not summary:
            rows.append(line)
        else:
            others.append(line)
    # A row of units, or of dashes, may lie between the header and the first time or label.
    if len(rows) > 1 and text_at and np.isnan(rows[0].values).all():
        others.append(rows.pop(0))
    if not wide:  # a message such as "Temperature: 21.5" has the shape of a short labelled row
        for k in text_at:
            stems = [re.sub(r"\d+", "", row.texts.get(k, "")) for row in rows]
            counts = Counter(stems)
            if counts and max(counts.values()) > 0.8 * len(rows) and not header:
                usual = max(counts, key=counts.__getitem__)
                others += [row for row, stem in zip(rows, stems, strict=True) if stem != usual]
                rows = [row for row, stem in zip(rows, stems, strict=True) if stem == usual]
    return rows, sorted(others, key=lambda line: line.number)


def _is_damaged(line: Line, width: int) -> bool:
    """Tell a spoilt row of numbers from a message."""
    count, words = int(np.isfinite(line.values).sum()), _text_cells(line)
    if not words:
        return bool(line.texts or count)
    if width >= _MANY:
        return count >= max(width / 2, 2 * len(words))
    if 0 in words or not re.match(r"\s*[-+]?\d*[.,]\d", line.text):
        return (
            len(line.values) == width > 1
            and bool(count)
            and bool(re.search(r"\d[.,]\d+\s*$", line.text))
        )
    return len(line.values) == width or not _WORD.search(line.text)


def _damaged(path: Path, line: Line, width: int, text_at: tuple[int, ...]) -> InputError:
    bad = [text for k, text in line.texts.items() if k not in text_at]
    if bad:
        return InputError(
            f"{path}, line {line.number}: {shorten(bad[0])} is not a number: correct it, or "
            "write NaN for a missing value"
        )
    return InputError(
        f"{path}, line {line.number}: {_numbers(line)} values, but the other lines have "
        f"{width - len(text_at)}: complete or remove the line"
    )


def _judge(
    path: Path, rows: list[Line], others: list[Line], width: int, text_at: tuple[int, ...]
) -> list[str]:
    """Describe the lines that are left out, and refuse those that are damaged rows."""
    notes, stray = [], []
    wide = width - len(text_at) >= _MANY
    labels = {row.texts.get(k) for row in rows for k in text_at}
    lone = [x for x in others if wide and len(x.values) == 1 and x.text.strip().isdigit()]
    markers = {line.number for line in lone} if len(lone) > 1 else set()
    suspects = []
    for line in others:
        labelled = wide and _numbers(line) and line.texts and labels >= set(line.texts.values())
        message = len(line.values) == width and line.texts.keys() <= set(text_at)
        if line.number not in markers and not message and (labelled or _is_damaged(line, width)):
            suspects.append(line)
        else:
            stray.append(line)
    for line in suspects:
        first = line is suspects[0] and line.number < rows[0].number
        last = line is suspects[-1] and line.number > rows[-1].number
        if not (wide and (first or last) and len(line.values) < width):
            raise _damaged(path, line, width, text_at)
        notes.append(f"line {line.number}, which is cut off after {_numbers(line)} values")
    notes += [f"line {line.number}: {shorten(line.text)}" for line in stray[:_LISTED_LINES]]
    if len(stray) > _LISTED_LINES:
        notes.append(f"{len(stray) - _LISTED_LINES} more lines that are not rows of numbers")
    return notes


def _counts_columns(rows: list[Line]) -> bool:
    """Whether the first row is a header 0, 1, 2, ..., as pandas writes by default."""
    if len(rows) < 2 or re.search(r"\d\.\d", rows[0].text):
        return False
    top = rows[0].values
    corner = bool(np.isnan(top[0]))
    counted = top[int(corner) :]
    if not len(counted) or counted[0] not in (0, 1) or (np.diff(counted) != 1).any():
        return False
    if len(top) == 1:  # frames have an even length, and a zero among the values is rarely alone
        return top[0] == 0 and len(rows) % 2 == 1 and all(row.values[0] != 0 for row in rows[1:])
    if len(top) == 2 and not corner and rows[1].values[0] == top[0] + 1:
        return False  # an index, and a first value that happens to follow it
    return corner or len(top) >= _MANY or bool((rows[1].values.real % 1 > 0).any())


def _drop_repeated_end(lines: list[Line], rows: list[Line], notes: list[str]) -> None:
    """Honour a comment such as ``#Length, 208`` where the rows beyond it repeat the last."""
    for line in lines[:_TITLE_LINES]:
        words = name_words(line.text[:80]) if not line.cells else []
        if len(words) == 2 and words[0] == "length" and words[1].isdecimal():
            length = int(words[1])
            extra = rows[length:] if length else []
            if extra and all(np.array_equal(x.values, rows[length - 1].values) for x in extra):
                notes.append(f"line {extra[0].number}, which repeats the last of {length} rows")
                del rows[length:]
