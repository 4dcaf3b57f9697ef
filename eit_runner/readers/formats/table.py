"""Tables with one four-electrode measurement a row, as delimited text or .xlsx."""

import cmath
import csv
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.column_names import parse_column
from eit_runner.readers.formats.complex_parts import from_polar
from eit_runner.readers.formats.row_keys import in_hertz, one_frequency
from eit_runner.readers.formats.sweep import Sweep, read_sweep
from eit_runner.readers.formats.table_frames import TextColumn, assemble_frames
from eit_runner.readers.formats.table_header import Header, is_header, parse_header
from eit_runner.readers.formats.text import is_comment, shorten, to_number
from eit_runner.readers.formats.workbook import Row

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


def sheet_tables(sheets: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """Return the rows, from the header on, of the sheets that have a table."""
    tables = {}
    for title, rows in sheets.items():
        start = next((k for k, row in enumerate(rows[:_TITLE_LINES]) if is_header(row[1])), None)
        if start is not None:
            tables[title] = rows[start:]
    return tables


class _Numbers:
    """Parses cells, and holds the whole file to one decimal mark."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self._path, self._decimal = path, decimal
        self._doubt: tuple[int, str] | None = None

    def parse(self, cell: Any, line: int, column: str) -> float | complex:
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
            if (isinstance(value, complex) and column != "voltage") or cmath.isinf(value):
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


def read_table(path: Path, rows: Iterator[Row], options: ReadOptions) -> Measurements | Sweep:
    line, titles = next(rows)
    header = parse_header(titles, f"{path}, line {line}", options)
    width, needed = len(titles), max([*header.positions.values(), *header.times]) + 1
    numbers = _Numbers(path, options.decimal)
    numeric = {name: place for name, place in header.positions.items() if name != "frame"}
    places: dict[str | int, list[int]] = {place: [place] for place in header.unknown}
    places |= {"time": header.times} if header.times else {}
    places |= {"frame": [header.positions["frame"]]} if "frame" in header.positions else {}
    parsed: dict[str, Any] = {name: array("d") for name in (*numeric, "line")}
    keys = {name: array("q") for name in places}
    labels: dict[str | int, dict[str, int]] = {name: {} for name in places}
    for line, cells in rows:
        first = next((text for cell in cells if (text := str(cell).strip())), "#")
        if (first.startswith("#") and is_comment(first)) or cells == titles:
            continue
        short = len(cells) < needed and all(isinstance(cell, str) for cell in cells)
        if short or any(str(cell).strip() for cell in cells[width:]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under a header of {width}: complete "
                "or remove the line; with decimal commas, separate the cells by semicolons"
            )
        if len(cells) < width:  # a workbook does not store trailing empty cells
            cells = [*cells, *[""] * width]
        parsed["line"].append(line)
        for name, position in numeric.items():
            value = numbers.parse(cells[position], line, name)
            if isinstance(value, complex) and isinstance(parsed[name], array):
                parsed[name] = list(parsed[name])
            parsed[name].append(value)
        for key, positions in places.items():
            label = " ".join([str(cells[position]).strip() for position in positions])
            if not label and key == "frame":
                raise InputError(f"{path}, line {line}: the frame is missing: fill it in")
            keys[key].append(labels[key].setdefault(label, len(labels[key])))
    numbers.finish()
    if not parsed["line"]:
        raise InputError(f"{path} has a header but no measurements: export it again")
    columns = {name: np.array(x) * header.factors.get(name, 1) for name, x in parsed.items()}
    keyed = {key: (np.array(keys[key]), list(labels[key])) for key in places}
    hertz = None
    if "frequency" in columns:
        hertz = in_hertz(path, columns["frequency"], header.titles[numeric["frequency"]])

    def at(frequency: float | None) -> Measurements:
        notes: list[str] = []
        keep = np.ones(len(columns["line"]), dtype=bool)
        if hertz is not None:
            keep = one_frequency(path, hertz, replace(options, frequency=frequency), notes)
        kept = {name: column[keep] for name, column in columns.items()}
        kept["voltage"] = _voltage(kept, header, notes)
        texts = {
            key: TextColumn(header.titles[places[key][0]], rows[keep], names)
            for key, (rows, names) in keyed.items()
        }
        return assemble_frames(path, kept, texts, options.n_electrodes, notes)

    if hertz is None or options.several is None:
        return at(options.frequency)
    return read_sweep(path, hertz, options.several, at)


def _voltage(columns: dict[str, NDArray[Any]], header: Header, notes: list[str]) -> NDArray[Any]:
    first = next(columns[name] for name in ("voltage", "real", "magnitude") if name in columns)
    for name in ("imag", "phase"):
        if name in columns and np.isnan(columns[name]).all():
            notes.append(f"column {shorten(header.titles[header.positions[name]])}, which is empty")
            return first
    if "imag" in columns:
        return first + 1j * columns["imag"]
    if "phase" not in columns:
        return first
    title = header.titles[header.positions["phase"]]
    if "voltage" in columns and (first.real < 0).any():
        notes.append(f"column {shorten(title)}, since the voltages have signs")
        return first
    return from_polar(first, columns["phase"], parse_column(title).unit, notes)
