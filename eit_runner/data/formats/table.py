"""Tables with one four-electrode measurement a row, as delimited text or .xlsx."""

import csv
import math
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from eit_runner.data.formats.options import ReadOptions
from eit_runner.data.formats.table_frames import assemble_frames
from eit_runner.data.formats.table_header import is_header, parse_header
from eit_runner.data.formats.text import shorten, to_number
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError

Row = tuple[int, Sequence[Any]]
_TITLE_LINES = 100
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def text_rows(path: Path, lines: list[str]) -> Iterator[Row] | None:
    """Return the numbered rows from the header on, or ``None`` if the text is no table."""
    for start, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in ",;\t| " if len(line) < 10_000 else "":
            if is_header(line.split(delimiter)):
                return _split_rows(path, lines, start, delimiter)
    return None


def _split_rows(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    body: Iterable[str] = islice(lines, start, None)
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        header = re.sub(r"\s+(?=[(\[])", "", lines[start].lstrip("#% "))
        body = map(str.strip, chain([header], islice(lines, start + 1, None)))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield start + reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"{path}, line {start + reader.line_num}: a quote is not closed"
        ) from error


def workbook_rows(path: Path) -> Iterator[Row]:
    """Yield the numbered rows, from the header on, of the one sheet that has a table."""
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tables = {}
            for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs write a wrong size
                rows = enumerate(sheet.iter_rows(values_only=True), start=1)
                if header := next((r for r in islice(rows, _TITLE_LINES) if is_header(r[1])), None):
                    tables[sheet.title] = chain([header], rows)
            if len(tables) != 1:
                raise InputError(
                    f"{path} has {len(tables)} sheets with the columns source, sink, plus and "
                    "minus: it needs exactly one"
                )
            for number, cells in tables.popitem()[1]:
                yield number, ["" if cell is None else cell for cell in cells]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        raise InputError(f"{path} is truncated or damaged: save the workbook again") from error


class _Numbers:
    """Parses cells, and holds the whole file to one decimal mark."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self._path, self._decimal = path, decimal
        self._doubt: tuple[int, str] | None = None

    def parse(self, cell: Any, line: int, column: str) -> float:
        if isinstance(cell, int | float):
            return float(cell)
        text = str(cell).strip().lstrip("'")
        mark = "," if "," in text else "." if "." in text else None
        if mark is not None and self._decimal is None:
            if _GROUPED.fullmatch(text):  # 1,234 could be a thousand, until another cell decides
                self._doubt = self._doubt if mark == "." else self._doubt or (line, text)
            else:
                self._decimal = mark
        try:
            value = to_number(text, self._decimal or mark or ".")
            if isinstance(value, complex) or math.isinf(value):
                raise ValueError(text)
        except ValueError:
            raise InputError(
                f"{self._path}, line {line}: the {column} {shorten(text)} is not a real number "
                f"written with the decimal mark '{self._decimal or '.'}': correct it, without "
                "units or thousands separators"
            ) from None
        return value

    def finish(self) -> None:
        if self._doubt is not None and self._decimal != ",":
            line, text = self._doubt
            raise InputError(
                f"{self._path}, line {line}: the comma in {shorten(text)} may be a decimal mark or "
                "a thousands separator: set data.decimal=comma, or remove the separators"
            )


def read_table(path: Path, rows: Iterator[Row], options: ReadOptions) -> Measurements:
    line, titles = next(rows)
    header = parse_header(titles, f"{path}, line {line}", options)
    width, needed = len(titles), max(header.positions.values()) + 1
    numbers = _Numbers(path, options.decimal)
    columns = {name: array("d") for name in (*header.positions, "line")}
    frames: dict[str, int] = {}
    for line, cells in rows:
        first = next((text for cell in cells if (text := str(cell).strip())), "#")
        if first.startswith("#") or cells == titles:
            continue
        if len(cells) < needed or any(str(cell).strip() for cell in cells[width:]):
            if isinstance(cells[0], str) or len(cells) >= needed:
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under a header of {width}: complete "
                    "or remove the line; with decimal commas, separate the cells by semicolons"
                )
            cells = [*cells, *[""] * needed]  # a workbook does not store trailing empty cells
        columns["line"].append(line)
        for name, position in header.positions.items():
            if name == "frame":
                label = str(cells[position]).strip()
                if not label:
                    raise InputError(f"{path}, line {line}: the frame is missing: fill it in")
                columns[name].append(frames.setdefault(label, len(frames)))
            else:
                columns[name].append(numbers.parse(cells[position], line, name))
    numbers.finish()
    if not columns["line"]:
        raise InputError(f"{path} has a header but no measurements: export it again")
    values = {
        name: np.array(column) * header.factors.get(name, 1) for name, column in columns.items()
    }
    return assemble_frames(path, values, list(frames), options.n_electrodes)
