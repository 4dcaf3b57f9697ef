"""Reading text files and workbooks: tables that name their electrodes, or bare values."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.cells import Line, parse_cells, split_lines
from eit_runner.readers.formats.frequency_sweep import (
    Content,
    FrequencySweep,
    annotated,
    read_sweep,
)
from eit_runner.readers.formats.grid import find_grid
from eit_runner.readers.formats.grid_columns import row_frequencies, to_block
from eit_runner.readers.formats.table import read_table, sheet_tables, text_rows
from eit_runner.readers.formats.text import excerpt, is_comment
from eit_runner.readers.formats.wide_table import read_wide
from eit_runner.readers.formats.workbook import Row, read_sheets

# A sheet with at most this many numbers holds notes. The smallest frame (6 electrodes) has 9.
_MAX_NUMBERS_IN_NOTES = 8


def read_text(path: Path, lines: list[str], options: ReadOptions) -> Content | FrequencySweep:
    """Return measurements if the text names its electrodes, and its bare values otherwise."""
    with np.errstate(all="ignore"):
        if (rows := text_rows(path, lines)) is not None:
            return annotated(read_table(path, rows, options), "text table")
        return _read_grid(path, *split_lines(lines, options.decimal), "text", options)


def read_workbook(path: Path, options: ReadOptions) -> Content | FrequencySweep:
    """Read the one sheet of an .xlsx file that holds a table, or else the one with numbers."""
    sheets = read_sheets(path)
    tables = sheet_tables(sheets)
    parsed = {}
    if not tables:
        parsed = {title: _parse_sheet(rows, options.decimal) for title, rows in sheets.items()}
    sizes = {
        title: sum(np.isfinite(line.values).sum() for line in lines)
        for title, lines in parsed.items()
    }
    found = list(tables) or [title for title, size in sizes.items() if size > _MAX_NUMBERS_IN_NOTES]
    if len(found) > 1:
        raise InputError(
            f"{path} has {len(found)} sheets with measurements, such as {excerpt(found[0])} and "
            f"{excerpt(found[1])}: save each as a file of its own"
        )
    title = found[0] if found else max(sizes, key=sizes.__getitem__, default="")
    with np.errstate(all="ignore"):
        if tables:
            result = annotated(read_table(path, iter(tables[title]), options), "xlsx table")
        else:
            result = _read_grid(path, parsed.get(title, []), None, "xlsx", options)
    others = [f"sheet {excerpt(name)}" for name, rows in sheets.items() if rows and name != title]
    return annotated(result, ignored=tuple(others))


def _read_grid(
    path: Path, lines: list[Line], separator: str | None, format_name: str, options: ReadOptions
) -> Content | FrequencySweep:
    """Read rows of numbers: a wide table if the header names the electrodes, or bare values."""
    grid = find_grid(path, lines, separator)

    def read_at(frequency: float | None) -> Content:
        block, columns, currents = to_block(
            path, grid, format_name, replace(options, frequency=frequency)
        )
        return read_wide(path, block, columns, currents, options) or block

    if options.several is None or (hertz := row_frequencies(path, grid)) is None:
        return read_at(options.frequency)
    return read_sweep(path, hertz, options.several, read_at)


def _parse_sheet(rows: list[Row], decimal: str | None) -> list[Line]:
    """Parse a sheet's rows. It stores no empty cells at a row's end, so they are put back."""
    width = max((len(cells) for _, cells in rows), default=0)
    first_filled = (next(k for k, cell in enumerate(cells) if cell != "") for _, cells in rows)
    margin = min(first_filled, default=0)  # empty columns on the left
    lines = []
    for number, row in rows:
        cells = list(row[margin:])
        if is_comment(str(cells[0])):
            lines.append(parse_cells(number, cells, [], "."))
            continue
        with_points = [
            cell.replace(",", ".") if decimal == "," and isinstance(cell, str) else cell
            for cell in cells
        ]
        line = parse_cells(number, cells, with_points, ".")
        line.n_cells = width - margin
        lines.append(line)
    return lines
