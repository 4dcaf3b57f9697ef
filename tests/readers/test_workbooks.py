"""Sheets, formulas and clock times in .xlsx, .xls and .ods files."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
import xlwt
from openpyxl import Workbook

from eit_runner.data.read_options import ReadOptions
from eit_runner.data.tank_options import TankOptions
from eit_runner.errors import InputError
from eit_runner.readers.reading import read_file
from tests.readers.samples import HEADER, table_rows

FRAMES = np.random.default_rng(3).normal(np.cos(np.arange(30)), 0.01, (4, 30)).round(5)
NAMES = [f"U{k}" for k in range(30)]
OPTIONS = ReadOptions()


class Clock(float):
    """A number of days that is shown as a time of day."""


def write_xlsx(path, sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "old" else "visible"
        for row, cells in enumerate(rows, start=1):
            for column, value in enumerate(cells, start=1):
                cell = sheet.cell(row, column, value)
                if isinstance(value, Clock):
                    cell.number_format = "hh:mm:ss"
    book.save(path)


def write_xls(path, sheets):
    book, clock = xlwt.Workbook(), xlwt.easyxf(num_format_str="hh:mm:ss")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title == "old")
        for row, cells in enumerate(rows):
            for column, value in enumerate(cells):
                sheet.write(row, column, value, *[clock] * isinstance(value, Clock))
    book.save(path)


def ods_cell(value):
    if isinstance(value, Clock):
        minutes, seconds = divmod(round(value * 86_400), 60)
        duration = f"PT{minutes // 60}H{minutes % 60:02}M{seconds:02}S"
        content = f'office:value-type="time" office:time-value="{duration}"'
    elif not isinstance(value, str):
        content = f'office:value-type="float" office:value="{value}"'
    elif value.startswith("="):
        content = f'table:formula="of:{value}"'
    else:
        content = f'office:value-type="string" office:string-value="{value}"'
    return f"<table:table-cell {content}/>"


def write_ods(path, sheets):
    xml = '<style:style style:name="old" style:family="table">'
    xml += '<style:table-properties table:display="false"/></style:style>'
    for title, rows in sheets.items():
        xml += f'<table:table table:name="{title}" table:style-name="{title}">'
        for row in rows:
            xml += f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>"
        xml += "</table:table>"
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", xml)


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}


def saved(tmp_path, suffix, **sheets):
    """Write a workbook, in which a sheet called ``old`` is hidden."""
    WRITERS[suffix](tmp_path / f"book.{suffix}", sheets)
    return tmp_path / f"book.{suffix}"


@pytest.mark.parametrize("suffix", WRITERS)
def test_choosing_a_sheet(tmp_path, suffix):
    old, run, empty = ((k * FRAMES).tolist() for k in (1, 2, 4))
    found = read_file(saved(tmp_path, suffix, old=old, run=run), OPTIONS)
    assert np.array_equal(found.values, run) and found.format == suffix
    assert found.ignored == ("the hidden sheet 'old'",)
    with pytest.raises(InputError, match=r"only on hidden sheets: set data\.sheet"):
        read_file(saved(tmp_path, suffix, notes=[["Depth", 7]], old=old), OPTIONS)

    path = saved(tmp_path, suffix, old=old, run=run, empty=empty)
    with pytest.raises(InputError, match=r"2 sheets .* data\.sheet to one of 'run', 'empty'"):
        read_file(path, OPTIONS)
    for sheet, expected in (("Run", run), (3, empty), ("old", old)):
        assert np.array_equal(read_file(path, ReadOptions(sheet=sheet)).values, expected)
    both = TankOptions(reference="book", sheet="run", reference_sheet="empty").read_options()
    assert np.array_equal(read_file(path, both).values, run)
    assert np.array_equal(read_file(path, replace(both, as_reference=True)).values, empty)
    with pytest.raises(InputError, match="no sheet '4'"):
        read_file(path, ReadOptions(sheet=4))


def test_a_reference_sheet_needs_its_workbook():
    with pytest.raises(InputError, match=r"give it as data\.reference"):
        TankOptions(reference_sheet="empty").read_options()


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("wraps", [False, True])
def test_clock_times_pass_midnight(tmp_path, suffix, wraps):
    days = (86_396 + 2 * np.arange(4)) / 86_400
    times = map(Clock, days % 1 if wraps else days)
    rows = [[time, *frame] for time, frame in zip(times, FRAMES.tolist(), strict=True)]
    found = read_file(saved(tmp_path, suffix, run=[["time", *NAMES], *rows]), OPTIONS)
    assert found.times == pytest.approx([0, 2, 4, 6])


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_formula_with_no_value_is_named_where_it_is_needed(tmp_path, suffix):
    frames, table = FRAMES.tolist(), table_rows(np.sin(np.arange(64)))
    unused = [[*NAMES, "mean"], *([*row, "=1"] for row in frames)]
    assert np.array_equal(read_file(saved(tmp_path, suffix, run=unused), OPTIONS).values, FRAMES)
    unused = [[*HEADER, "check"], *([*row, "=1"] for row in table)]
    assert read_file(saved(tmp_path, suffix, run=unused), OPTIONS).n_frames == 1

    frames[1][27] = table[4][5] = "=2*A1"
    for rows, cell in ((frames, "AB2"), ([HEADER, *table], "F6"), (table, "F5"), ([["=1"]], "A1")):
        with pytest.raises(InputError, match=f"sheet 'run', cell {cell}: the formula has no"):
            read_file(saved(tmp_path, suffix, run=rows), OPTIONS)


@pytest.mark.parametrize("value", [b"0.25", b"0"])
def test_a_formula_with_a_value_is_read_unless_that_is_a_placeholder(tmp_path, value):
    rows = FRAMES.tolist()
    rows[1][2] = "=1/4"
    with zipfile.ZipFile(saved(tmp_path, "xlsx", run=rows)) as book:
        members = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path := tmp_path / "computed.xlsx", "w") as book:
        for name, xml in members.items():
            filled = xml.replace(b"<v />", b"<v></v>").replace(b"<v></v>", b"<v>%b</v>" % value)
            book.writestr(name, filled)
    if value == b"0":
        with pytest.raises(InputError, match="cell C2"):
            read_file(path, OPTIONS)
    else:
        assert read_file(path, OPTIONS).values[1, 2] == 0.25


def test_an_unreadable_xls_file(tmp_path):
    (tmp_path / "a.xls").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(range(256)) * 4)
    with pytest.raises(InputError, match=r"password: save it as plain \.xlsx"):
        read_file(tmp_path / "a.xls", OPTIONS)
