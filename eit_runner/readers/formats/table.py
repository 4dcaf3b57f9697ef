"""Tables with one four-electrode measurement a row, as delimited text or in a workbook."""

import cmath
import csv
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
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
from eit_runner.readers.formats.frequency_sweep import FrequencySweep, read_sweep
from eit_runner.readers.formats.row_keys import in_hertz, rows_at_frequency
from eit_runner.readers.formats.table_frames import TextColumn, assemble_frames
from eit_runner.readers.formats.table_header import Header, is_header
from eit_runner.readers.formats.text import (
    HEADER_SEARCH_LINES,
    excerpt,
    is_comment,
    to_number,
)
from eit_runner.readers.formats.workbook import Row, Uncomputed

# A longer line is a frame of bare values, and is not tried as a header.
_MAX_HEADER_CHARACTERS = 10_000
# The columns that can hold a value, or its first part.
_VALUE_COLUMNS = ("voltage", "real", "magnitude")
# A number such as 1,234, whose mark may separate either decimals or thousands.
_AMBIGUOUS_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def text_rows(path: Path, lines: list[str]) -> Iterator[Row] | None:
    """Return the numbered rows from the header on, or ``None`` if the text is no table."""
    for start, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        if len(line) >= _MAX_HEADER_CHARACTERS:
            continue
        for delimiter in ",;\t| ":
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


def sheet_rows(rows: list[Row]) -> Iterator[Row] | None:
    """Return a sheet's rows from the header on, or ``None`` if it has no table."""
    for start, (_, cells) in enumerate(rows[:HEADER_SEARCH_LINES]):
        if is_header(cells):
            return iter(rows[start:])
    return None


class _NumberParser:
    """Parses cells, and requires one decimal mark throughout. The first clear cell decides."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self._path, self._decimal = path, decimal
        self._ambiguous_comma: tuple[int, str] | None = None  # its first line and cell

    def parse(self, cell: Any, line: int, column: str) -> float | complex:
        if isinstance(cell, int | float):
            return float(cell)
        text = str(cell).strip().lstrip("'")
        mark = "," if "," in text else "." if "." in text else None
        if mark is not None and self._decimal is None:
            if not _AMBIGUOUS_MARK.fullmatch(text):
                self._decimal = mark
            elif mark == "," and self._ambiguous_comma is None:
                self._ambiguous_comma = (line, text)
        try:
            value = to_number(text, self._decimal or mark or ".")
            if (isinstance(value, complex) and column != "voltage") or cmath.isinf(value):
                raise ValueError(text)
        except ValueError:
            raise InputError(
                f"{self._path}, line {line}: the {column} {excerpt(text)} is not a real number "
                f"written with the decimal mark '{self._decimal or '.'}': correct it, without "
                "units or thousands separators"
            ) from None
        return value

    def finish(self) -> None:
        """Raise if a cell like 1,234 was read as a decimal, and no other cell confirms that."""
        if self._ambiguous_comma is not None and self._decimal != ",":
            line, text = self._ambiguous_comma
            raise InputError(
                f"{self._path}, line {line}: the comma in {excerpt(text)} may be a decimal mark or "
                "a thousands separator: set data.decimal=comma, or remove the separators"
            )


def read_table(
    path: Path, titles: Sequence[Any], header: Header, rows: Iterator[Row], options: ReadOptions
) -> Measurements | FrequencySweep:
    """Read the ``rows`` below a ``header``, whose cells are ``titles``."""
    columns, texts = _read_columns(path, _data_rows(path, rows, titles, header), header, options)
    if header.resistance_current is not None:
        _refuse_constant_resistance(path, columns, header)
        columns["current"] = np.full(len(columns["line"]), header.resistance_current)
    hertz = None
    if "frequency" in columns:
        hertz = in_hertz(path, columns["frequency"], header.titles[header.positions["frequency"]])

    def read_at(frequency: float | None) -> Measurements:
        notes: list[str] = []
        keep = np.ones(len(columns["line"]), dtype=bool)
        if hertz is not None:
            keep = rows_at_frequency(path, hertz, replace(options, frequency=frequency), notes)
        kept = {name: column[keep] for name, column in columns.items()}
        kept["voltage"] = _voltage(kept, header, notes)
        kept_texts = {key: replace(text, keys=text.keys[keep]) for key, text in texts.items()}
        return assemble_frames(path, kept, kept_texts, options.n_electrodes, notes)

    if hertz is None or options.several is None:
        return read_at(options.frequency)
    return read_sweep(path, hertz, options.several, read_at)


def _refuse_constant_resistance(
    path: Path, columns: dict[str, NDArray[Any]], header: Header
) -> None:
    """Raise if the resistance never changes: a title such as z or r then means something else."""
    name = next(name for name in _VALUE_COLUMNS if name in columns)
    values = columns[name][np.isfinite(columns[name])]
    if len(values) > 1 and (values == values[0]).all():
        raise InputError(
            f"{path}: the column {excerpt(header.titles[header.positions[name]])} is taken for the "
            "resistance, but is the same in every row: name the columns with data.columns, and "
            "call this one other"
        )


def _data_rows(
    path: Path, rows: Iterator[Row], titles: Sequence[Any], header: Header
) -> Iterator[Row]:
    """Yield the rows at full width, without blank lines, comments and repeats of the header."""
    width = len(titles)
    used = [*header.positions.values(), *header.times]
    needed = max(used) + 1
    for line, cells in rows:
        first = next((text for cell in cells if (text := str(cell).strip())), None)
        if first is None or (first.startswith("#") and is_comment(first)) or cells == titles:
            continue
        too_short = len(cells) < needed and all(isinstance(cell, str) for cell in cells)
        if too_short or any(str(cell).strip() for cell in cells[width:]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under a header of {width}: complete "
                "or remove the line; with decimal commas, separate the cells by semicolons"
            )
        if len(cells) < width:  # a workbook does not store trailing empty cells
            cells = [*cells, *[""] * width]
        for position in used:
            if isinstance(cell := cells[position], Uncomputed):
                raise cell.error(path)
        yield line, cells


def _read_columns(
    path: Path, rows: Iterator[Row], header: Header, options: ReadOptions
) -> tuple[dict[str, NDArray[Any]], dict[str | int, TextColumn]]:
    """Return the numeric columns in SI units and the text columns, for ``assemble_frames``."""
    numeric = {name: position for name, position in header.positions.items() if name != "frame"}
    textual: dict[str | int, list[int]] = {position: [position] for position in header.unknown}
    if header.times:
        textual["time"] = header.times
    if "frame" in header.positions:
        textual["frame"] = [header.positions["frame"]]

    parser = _NumberParser(path, options.decimal)
    # Typed arrays, and each distinct text only once, keep a long table small in memory.
    numbers: dict[str, Any] = {name: array("d") for name in (*numeric, "line")}
    keys = {name: array("q") for name in textual}
    labels: dict[str | int, dict[str, int]] = {name: {} for name in textual}
    for line, cells in rows:
        numbers["line"].append(line)
        for name, position in numeric.items():
            value = parser.parse(cells[position], line, name)
            if isinstance(value, complex) and isinstance(numbers[name], array):
                numbers[name] = list(numbers[name])
            numbers[name].append(value)
        for key, positions in textual.items():
            label = " ".join([str(cells[position]).strip() for position in positions])
            if not label and key == "frame":
                raise InputError(f"{path}, line {line}: the frame is missing: fill it in")
            keys[key].append(labels[key].setdefault(label, len(labels[key])))
    parser.finish()
    if not numbers["line"]:
        raise InputError(f"{path} has a header but no measurements: export it again")

    columns = {name: np.array(x) * header.factors.get(name, 1) for name, x in numbers.items()}
    texts = {
        key: TextColumn(header.titles[positions[0]], np.array(keys[key]), list(labels[key]))
        for key, positions in textual.items()
    }
    return columns, texts


def _voltage(columns: dict[str, NDArray[Any]], header: Header, notes: list[str]) -> NDArray[Any]:
    """Combine the columns that give the voltage: one alone, or the two parts of a complex value."""
    first = next(columns[name] for name in _VALUE_COLUMNS if name in columns)
    for name in ("imag", "phase"):
        if name in columns and np.isnan(columns[name]).all():
            notes.append(f"column {excerpt(header.titles[header.positions[name]])}, which is empty")
            return first
    if "imag" in columns:
        return first + 1j * columns["imag"]
    if "phase" not in columns:
        return first
    title = header.titles[header.positions["phase"]]
    if "voltage" in columns and (first.real < 0).any():
        notes.append(f"column {excerpt(title)}, since the voltages have signs")
        return first
    return from_polar(first, columns["phase"], parse_column(title).unit, notes)
