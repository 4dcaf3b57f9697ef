"""Reading an outline: a text table with one corner a row."""

import csv
import math
import re
from pathlib import Path
from statistics import mode

import numpy as np
from shapely import LinearRing

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.readers.formats.text import read_lines, shorten, to_number

_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6}
_METRES |= {"in": 0.0254, "inch": 0.0254, "inches": 0.0254}
_METRES |= {
    prefix + name: _METRES[short]
    for prefix, short in (("", "m"), ("centi", "cm"), ("milli", "mm"))
    for name in ("metre", "metres", "meter", "meters")
}
# Words that may stand beside x or y in a column's name without changing its meaning.
_PLAIN_WORDS = {"pos", "position", "coord", "coordinate", "coordinates", "corner", "point", "axis"}
# Pixels have no length of their own: mesh.scale gives them one.
_PLAIN_WORDS |= {"px", "pixel", "pixels"}
_COMMENT = ("#", "%", "//")
# A first row 0,1 is taken for a corner if its sides are at most this many times the longest other.
_USUAL_SIDE = 1.5

Row = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""


def read_outline(path: Path) -> tuple[Floats, float | None]:
    """Return a polygon's corners, (corners, 2), and the m per unit if its header names a unit."""
    above, rows = _table(path)
    header = next((named for row in above[::-1] if (named := _named(path, row))), None)
    units: list[float | None] = [None, None]
    if header is None:
        rows, columns = _unnamed(path, rows), [0, 1]
    else:
        width, columns, units = header
        # R and pandas can write the index without a name above it.
        if all(len(cells) == width + 1 for _, cells in rows) and _counts(rows):
            rows = [(line, cells[1:]) for line, cells in rows]
        for line, cells in rows:
            if any(cells[width:]):
                raise InputError(
                    f"{path}, line {line} has {len(cells)} cells under a header of {width}: "
                    "correct it, and write decimal points if commas separate the cells"
                )
    corners = np.array([[_coordinate(path, row, k) for k in columns] for row in rows])
    commas, dots = ([n for n, cells in rows for k in columns if mark in cells[k]] for mark in ",.")
    if commas and dots:
        raise InputError(
            f"{path} has a comma in a number on line {commas[0]} and a point on line {dots[0]}: "
            "use one decimal mark, and no thousands separator"
        )
    unit = units[0] or units[1]
    if unit is not None:
        corners *= [(own or unit) / unit for own in units]
    return corners, unit


def _number(cell: str) -> float | None:
    try:
        value = to_number(cell, "," if "," in cell else ".")
    except ValueError:
        return None
    return value if isinstance(value, float) and math.isfinite(value) else None


def _coordinate(path: Path, row: Row, column: int) -> float:
    line, cells = row
    cell = cells[column] if column < len(cells) else ""
    if (value := _number(cell)) is None:
        raise InputError(
            f"{path}, line {line}: {shorten(cell)} is no coordinate: write one corner a line, as "
            "the numbers x and y"
        )
    return value


def _table(path: Path) -> tuple[list[Row], list[Row]]:
    """Return the rows above the corners, comments included, and the rows of the corners."""
    lines = [(n, text) for n, text in enumerate(read_lines(path), start=1) if text.strip(" \t,;")]
    body = [text for _, text in lines if not _is_comment(text)]
    separator = mode(map(_separator, body[::-1])) if body else " "
    above: list[Row] = []
    rows: list[Row] = []
    for line, text in lines:
        comment = _is_comment(text)
        cells = _cells(path, line, text.lstrip("#%/ ") if comment else text, separator)
        if not rows and (comment or all(_number(cell) is None for cell in cells)):
            above.append((line, cells))
        elif not comment:
            rows.append((line, cells))
    if not rows:
        raise InputError(f"{path} is no outline: write one corner a line, as x and y")
    return above, rows


def _is_comment(text: str) -> bool:
    """Tell a comment from a row that starts with a spreadsheet's error, such as ``#N/A``."""
    return text.lstrip().startswith(_COMMENT) and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", text)


def _separator(text: str) -> str:
    for separator in ";\t|":
        if separator in text.strip():
            return separator
    decimal_commas = re.fullmatch(r"\s*[-+\d,eE]*\d( +[-+\d][-+\d,eE]*)+\s*", text)
    return "," if "," in text and not decimal_commas else " "


def _cells(path: Path, line: int, text: str, separator: str) -> list[str]:
    if separator == " ":  # a unit in brackets belongs to the name before it
        text = re.sub(r" (?=[(\[])", "", " ".join(text.split()))
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}, line {line} is no table row: write x and y only") from error
    return [cell.strip() for cell in cells]


def _named(path: Path, row: Row) -> tuple[int, list[int], list[float | None]] | None:
    """Return a header's width, and the columns and units of x and y; ``None`` if it is none."""
    line, cells = row
    words = [re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[XY])", " ", c).lower()) for c in cells]
    columns, units = [], []
    for axis in "xy":
        others = {
            column: [word for word in own if word != axis and word not in _PLAIN_WORDS]
            for column, own in enumerate(words)
            if axis in own
        }
        if not others:
            return None
        # "x in mm" is in millimetres, and "x (in)" in inches.
        others = {k: rest[1:] if rest[:-1] == ["in"] else rest for k, rest in others.items()}
        known = [k for k, rest in others.items() if len(rest) < 2 and set(rest) <= set(_METRES)]
        if len(known) != 1:
            raise InputError(
                f"{path}, line {line}: cannot tell {axis} and its unit from "
                f"{', '.join(shorten(cells[k]) for k in list(others)[:3])}: name one column "
                f"{axis}, {axis}_m, {axis}_cm or {axis}_mm"
            )
        columns.append(known[0])
        units.append(next((_METRES[word] for word in others[known[0]]), None))
    return (len(cells), columns, units) if columns[0] != columns[1] else None


def _counts(rows: list[Row]) -> bool:
    """Whether the first column numbers the rows, from 0 or 1."""
    first = [_number(cells[0]) for _, cells in rows]
    return any(first == list(range(start, start + len(rows))) for start in (0, 1))


def _unnamed(path: Path, rows: list[Row]) -> list[Row]:
    """Return the rows of a table that does not name x and y, with those as their only cells."""
    rows = [(line, cells[:-1] if cells[2:] and not cells[-1] else cells) for line, cells in rows]
    if len(rows) > 1 and _is_pandas_header(path, rows):
        rows = rows[1:]
    if all(len(cells) == 3 for _, cells in rows):
        if _counts(rows):
            return [(line, cells[1:]) for line, cells in rows]
        if len({cells[2] for _, cells in rows}) == 1:  # a constant z
            return rows
    for line, cells in rows:
        if len(cells) > 2:
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells: write only x and y, or name those "
                "two columns in a header"
            )
    return rows


def _is_pandas_header(path: Path, rows: list[Row]) -> bool:
    """Whether the first row is the column numbers that pandas writes, not the corner (0, 1)."""
    (line, first), rest = rows[0], [cells for _, cells in rows[1:]]
    if first in (["", "0", "1"], ["", "0", "1", "2"], ["0", "1", "2"]):
        return True
    if first != ["0", "1"]:
        return False
    # A program that writes the other whole numbers as 2.0 would have written this corner so too.
    whole = [cell for cells in rest for cell in cells if (_number(cell) or 0.0) % 1 == 0]
    if all(re.search("[.,]", cell) for cell in whole) and whole:
        return True
    corners = np.array([[_coordinate(path, row, k) for k in (0, 1)] for row in rows])
    if rest[-1] == first:
        return False
    without = LinearRing(corners[1:]) if len(rest) >= 3 else None
    if without is None or not without.is_simple:
        return False
    if not LinearRing(corners).is_simple:
        return True
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)
    if sides[:2].max() <= _USUAL_SIDE * sides[2:].max():
        return False
    raise InputError(
        f"{path}, line {line}: 0,1 may be a corner or pandas' header: replace it with x,y, or put "
        "x,y above it"
    )
