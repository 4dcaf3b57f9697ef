"""The cells of an .xlsx, .xls or .ods workbook."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from eit_runner import limits
from eit_runner.errors import InputError
from eit_runner.readers.formats.text import excerpt
from eit_runner.readers.formats.variables import zip_members

Row = tuple[int, Sequence[Any]]
"""A row's number, from 1, and its cells."""

# The text that is put in a cell whose formula has no value, before the parser sees the cell.
_UNCOMPUTED_MARK = "(a formula with no value)"
# Microsoft's compound file, which holds an .xls workbook or an encrypted .xlsx one.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
# An .xlsx cell with a formula: its attributes, and its stored value if it has one.
_XLSX_FORMULA = re.compile(
    rb"<c\b([^<>]*)><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v>([^<]*)</v>)?</c>"
)
# The start of an .ods cell that has a formula, but no type of value.
_ODS_FORMULA = re.compile(rb"<table:table-cell(?=[^<>]* table:formula=)(?![^<>]*value-type=)")
# How .ods stores a clock time of 24 hours or more.
_ISO_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
# A clock time of 24 hours or more is stored as a date just after the workbook's day 0. That day
# depends on the program, and the date's year shows which it is.
_DAY_ZERO = {1899: date(1899, 12, 30), 1900: date(1899, 12, 31), 1904: date(1904, 1, 1)}


class Uncomputed(float):
    """A cell whose formula no spreadsheet program has computed yet. As a number it is NaN.

    Attributes:
        place: Its sheet and address, in words.
    """

    place: str

    def error(self, path: Path) -> InputError:
        """Return the error to raise if the cell's value is needed."""
        return InputError(
            f"{path}, {self.place}: the formula has no stored value: open the workbook in a "
            "spreadsheet program, recalculate it and save it"
        )


@dataclass(frozen=True, eq=False)
class Sheet:
    """A sheet's rows that are not empty. A cell is a number or text, and ``""`` if it is empty."""

    title: str
    hidden: bool
    rows: list[Row]


def workbook_format(path: Path, head: bytes) -> str | None:
    """Return ``xlsx``, ``xls`` or ``ods`` for a workbook whose first bytes are ``head``."""
    if head.startswith(_OLE_SIGNATURE):
        return "xls"
    members = zip_members(path) if head.startswith(b"PK") else []
    if any(name.startswith("xl/") for name in members):
        return "xlsx"
    return "ods" if "content.xml" in members else None


def read_sheets(path: Path) -> tuple[list[Sheet], str]:
    """Return a workbook's sheets in their order, and the name of its format."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes", path, "use .npy or .mat")
    content = path.read_bytes()
    format_name = workbook_format(path, content) or "xlsx"
    sheets = []
    n_cells = 0
    try:
        marked = content if format_name == "xls" else _mark_uncomputed_formulas(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(marked))
        for entry in book.sheets_metadata:
            if entry.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_name(entry.name)
            n_cells += (sheet.total_height + 1) * (sheet.total_width + 1)
            limits.check(n_cells, limits.VALUES, "cells", path, "use .npy or .mat")
            rows = _filled_rows(entry.name, sheet.to_python(skip_empty_area=False))
            sheets.append(Sheet(entry.name, entry.visible != SheetVisibleEnum.Visible, rows))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic of the parser, which is Rust, is no Exception
        raise _unreadable(path, format_name, error) from error
    return sheets, format_name


def _unreadable(path: Path, format_name: str, error: BaseException) -> InputError:
    if "limit exceeded" in str(error):
        return InputError(f"{path} spans too many cells: delete those far from the measurements")
    if format_name == "xls":
        return InputError(f"{path} is damaged, or has a password: save it as plain .xlsx or .csv")
    return InputError(f"{path} is truncated or damaged: save the workbook again")


def _mark_uncomputed_formulas(content: bytes) -> bytes:
    """Return a zipped workbook with a mark in each cell whose formula has no value.

    Programs that write formulas without computing them leave such cells, and the parser would
    report them as empty.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    # XlsxWriter stores 0 for every formula, and asks for all to be computed on opening.
    zero_is_no_value = b'fullCalcOnLoad="1"' in members.get("xl/workbook.xml", b"")
    text = _UNCOMPUTED_MARK.encode()

    def mark_xlsx_cell(cell: re.Match[bytes]) -> bytes:
        attributes, value = cell.groups()
        is_text = b't="str"' in attributes  # which may well be empty
        if is_text or (value and not (value == b"0" and zero_is_no_value)):
            return cell[0]
        attributes = re.sub(rb' t="\w*"', b"", attributes)
        return b'<c%b t="inlineStr"><is><t>%b</t></is></c>' % (attributes, text)

    marked = dict(members)
    for name, xml in members.items():
        if name.startswith("xl/worksheets/") and b"<f" in xml:
            marked[name] = _XLSX_FORMULA.sub(mark_xlsx_cell, xml)
        elif name == "content.xml":
            as_text = rb'\g<0> office:value-type="string" office:string-value="%b"' % text
            marked[name] = _ODS_FORMULA.sub(as_text, xml)
    if marked == members:
        return content
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, xml in marked.items():
            archive.writestr(name, xml)
    return buffer.getvalue()


def _filled_rows(title: str, table: Sequence[Sequence[Any]]) -> list[Row]:
    """Number the rows, and leave out the empty ones and the empty cells at a row's end."""
    rows: list[Row] = []
    for number, row in enumerate(table, start=1):
        length = len(row)
        while length and row[length - 1] == "":
            length -= 1
        cells = [
            _uncomputed(title, number, column) if cell == _UNCOMPUTED_MARK else _plain_cell(cell)
            for column, cell in enumerate(row[:length])
        ]
        if cells:
            rows.append((number, cells))
    return rows


def _plain_cell(cell: Any) -> Any:
    """Make a whole number an ``int``, and write a date or a time as a text file would have it."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    if isinstance(cell, str) and (duration := _ISO_DURATION.fullmatch(cell)):
        hours, minutes, seconds = map(float, duration.groups())
        return _clock_text(3600 * hours + 60 * minutes + seconds)
    if isinstance(cell, date) and cell.year in _DAY_ZERO:
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        cell = moment - datetime.combine(_DAY_ZERO[cell.year], time())
    if isinstance(cell, timedelta):
        return _clock_text(cell.total_seconds())
    return str(cell) if isinstance(cell, date | time) else cell


def _clock_text(seconds: float) -> str:
    """Write a time whose hours go on counting after midnight.

    >>> _clock_text(86_401.5)
    '24:00:01.500'
    """
    minutes, seconds = divmod(round(seconds, 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{hours:02}:{minutes:02}:{seconds:06.3f}"


def _uncomputed(title: str, row: int, column: int) -> Uncomputed:
    """Return the cell at ``row``, from 1, and ``column``, from 0, of the sheet ``title``."""
    letters = ""
    while column >= 0:
        column, letter = divmod(column, len(ascii_uppercase))
        letters = ascii_uppercase[letter] + letters
        column -= 1
    cell = Uncomputed("nan")
    cell.place = f"sheet {excerpt(title)}, cell {letters}{row}"
    return cell
