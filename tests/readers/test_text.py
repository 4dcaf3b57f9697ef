"""Bare values in text files and workbooks, among headers, labels, times and messages."""

import contextlib
import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.sheets import read_text, read_workbook
from eit_runner.readers.formats.text import read_lines
from tests.readers.samples import HEADER, table_rows

FRAMES = np.random.default_rng(5).normal(np.cos(np.arange(40)), 0.01, (6, 40)).round(5)
VECTOR = FRAMES[:1].T
COMPLEX = FRAMES[:3] + 1j * FRAMES[3:]
NAMES = [f"U{k}" for k in range(40)]
NO_MESH = ReadOptions()


def read(lines):
    return read_text(Path("log.txt"), "\n".join(lines).split("\n"), NO_MESH)


def text(values, separator=" ", prefix=lambda k: ""):
    """Return a line for each row of ``values``; line k starts with ``prefix(k)``."""
    return [prefix(k) + separator.join(map(str, row)) for k, row in enumerate(values.tolist())]


@pytest.mark.parametrize("separator", [" ", ", ", ";"])
@pytest.mark.parametrize(
    ("header", "prefix", "along", "step"),
    [
        (None, lambda k: "", None, None),
        (None, lambda k: "raw data = ", "rows", None),
        (None, lambda k: f"Scan {k + 7}: ", "rows", None),
        (None, lambda k: f"tank_{k}@", "rows", None),
        (None, lambda k: f"23:59:{57 + k}.5 -> " if k < 3 else f"00:00:0{k - 3}.5 -> ", "rows", 1),
        (None, lambda k: f"[2022-03-04 10:0{k}:00] volts: ", "rows", 60),
        (None, lambda k: f"{k}@2022-03-04 10:0{k}:00@", "rows", 60),
        (None, lambda k: f"{k + 1}@", None, None),
        (None, lambda k: f"{k / 4}@", "rows", 0.25),
        (None, lambda k: f"{1650000000000 + 20 * k}@", "rows", 0.02),
        (None, lambda k: f"{5210 + 103 * k + k % 2}@", "rows", None),
        (NAMES, lambda k: "", "rows", None),
        (["elapsed_ms", "temp", *NAMES], lambda k: f"{k * 50}@20.5@", "rows", 0.05),
        (["Date", "Time", *NAMES], lambda k: f"24/12/2021@08:00:0{k}@", "rows", 1),
        (list(map(str, range(40))), lambda k: "", None, None),
        (["", *map(str, range(40))], lambda k: f"{k}@", None, None),
        (["time", *map(str, range(40))], lambda k: f"{2 * k}@", "rows", 2),
    ],
)
def test_one_frame_in_each_row(separator, header, prefix, along, step):
    """In a prefix, @ stands for the separator. ``step`` is the time between frames, s."""
    lines = text(FRAMES, separator, lambda k: prefix(k).replace("@", separator))
    found = read([separator.join(header or []), *lines])
    assert np.array_equal(found.values, FRAMES)
    assert found.along == along
    if step is None:
        assert found.times is None
    else:
        assert np.diff(found.times) == pytest.approx(step, rel=1e-4)


@pytest.mark.parametrize(
    "lines",
    [
        ["Run 3", *text(VECTOR)],
        ["Frame", *text(VECTOR)],
        ["0", *text(VECTOR)],
        text(VECTOR, prefix=lambda k: f"{k}\t"),
        text(VECTOR, prefix=lambda k: f"{k + 1},"),
        text(VECTOR, prefix=lambda k: f"V[{k}] = "),
        ["no;reading", *text(VECTOR, prefix=lambda k: f"{k};")],
        [*text(VECTOR[:9]), "Temperature: 21.5", "9600 baud", *text(VECTOR[9:])],
        [*text(VECTOR, prefix=lambda k: "V: "), "Temperature: 21.5"],
        [line.replace(".", ",") for line in text(VECTOR)],
        ["v = [", *text(VECTOR), "];"],
    ],
)
def test_a_vector(lines):
    found = read(lines)
    assert np.array_equal(found.values, VECTOR)
    assert found.along is None


@pytest.mark.parametrize(
    "values",
    [
        np.outer(np.arange(1, 13), FRAMES[0]),
        np.outer(np.arange(1, 4), FRAMES[0]),
        np.column_stack([np.zeros(6), FRAMES]),
        np.vstack([[0], VECTOR[1:]]),
        (2000 + 1000 * FRAMES).astype(int),
        FRAMES.T[:, :4],
    ],
)
def test_values_are_not_taken_for_counters(values):
    assert np.array_equal(read(text(values)).values, values)


@pytest.mark.parametrize("marker", ["", "-----", "FRAME {}", "{}", "# next", "t=0.{}5 s, gain 4"])
def test_stacked_blocks(marker):
    blocks = [[marker.format(k), *text(x.reshape(8, 5), "\t")] for k, x in enumerate(FRAMES)]
    found = read([line for block in blocks for line in block])
    assert np.array_equal(found.values, FRAMES.reshape(48, 5))


def test_a_serial_log():
    rows = text(FRAMES, ",")
    found = read([rows[0][150:], rows[1], "WARN; adc 2 busy | retry", *rows[2:5], rows[5][:99]])
    assert np.array_equal(found.values, FRAMES[1:5])
    assert [note[:6] for note in found.ignored] == ["line 1", "line 7", "line 3"]


@pytest.mark.parametrize("prefix", ["", "data: "])
@pytest.mark.parametrize(
    "damage",
    [
        lambda row: row[:100],
        lambda row: row + " 0.5",
        lambda row: row.replace(" ", "", 1),
        lambda row: "ovf " + row.split(" ", 1)[1],
        lambda row: row.replace(".", "x", 1),
        lambda row: row[:120] + "_" + row[120:],
    ],
)
def test_a_damaged_row_is_named(damage, prefix):
    rows = text(FRAMES)
    rows[2] = damage(rows[2])
    with pytest.raises(InputError, match="line 3: "):
        read([prefix + row for row in rows])


@pytest.mark.parametrize("place", [0, 20, 39])
@pytest.mark.parametrize("cell", ["0.1x5", "0.5 0.6", "1_0", "0.5 mV"])
def test_a_damaged_value_of_a_vector_is_named(cell, place):
    rows = text(VECTOR)
    rows[place] = cell
    with pytest.raises(InputError, match=f"line {place + 1}: "):
        read(rows)


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", ""])
@pytest.mark.parametrize("column", [0, 17, 39])
def test_a_missing_cell_keeps_its_place(cell, column):
    cells, expected = FRAMES.astype(object), FRAMES.copy()
    cells[1, column], expected[1, column] = cell, np.nan
    assert np.array_equal(read(text(cells, ";")).values, expected, equal_nan=True)


@pytest.mark.parametrize(
    "write", [str, lambda x: json.dumps(x.tolist()), lambda x: "".join(f"{r}\n" for r in x)]
)
def test_brackets(write):
    assert np.array_equal(read([write(FRAMES)]).values, FRAMES)


PAIRS = np.stack([COMPLEX.real, COMPLEX.imag], axis=2)


@pytest.mark.parametrize(
    "lines",
    [
        text(COMPLEX),
        [",".join(f"{z.real}{z.imag:+}i" for z in row) for row in COMPLEX],
        ["  ".join(f"{z.real} {z.imag:+}i".replace(" +", " + ") for z in row) for row in COMPLEX],
        [" ".join(f"{n}_re {n}_im" for n in NAMES), *text(PAIRS.reshape(3, 80))],
        [
            "# " + ",".join(f"{part}{k}" for part in ("mag", "phase") for k in range(40)),
            *text(np.hstack([abs(COMPLEX), np.angle(COMPLEX, deg=True)]), ","),
        ],
        text(PAIRS.transpose(0, 2, 1).reshape(6, 40), prefix=lambda k: ("real: ", "imag: ")[k % 2]),
    ],
)
def test_complex_values(lines):
    assert read(lines).values == pytest.approx(COMPLEX)


def test_a_comment_names_the_columns_and_the_length():
    rows = text(np.column_stack([PAIRS[0], np.full(40, 0.002)]))
    found = read(["#Length, 40", "#Columns, Ur Ui I", "#Mode, fast scan", "#Go", *rows, rows[-1]])
    assert found.values == pytest.approx(COMPLEX[:1].T)
    assert len(found.ignored) == 2


def test_the_unit_in_a_header():
    assert read(["index,Voltage (mV)", *text(VECTOR, prefix=lambda k: f"{k},")]).unit == "mV"


@pytest.mark.parametrize("note", ["Filled on Monday.", "Tank 2, filled to 7 cm", "a,b\n,", "#1"])
def test_a_note_is_no_data(note):
    with pytest.raises(InputError, match="neither numbers nor a table"):
        read([note])


def workbook(path, *sheets):
    book = Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return read_workbook(path, NO_MESH)


def test_workbooks(tmp_path):
    path, notes = tmp_path / "book.xlsx", [["Depth", 7]]
    rows = [[None, datetime(2020, 5, 6, 7, k), *row] for k, row in enumerate(FRAMES.tolist())]
    rows[1][-1], rows[2][2] = None, "#N/A"
    expected = FRAMES.copy()
    expected[1, -1] = expected[2, 0] = np.nan
    found = workbook(path, notes, [[None, "Run 4"], [], [None, "when", *NAMES], *rows])
    assert np.array_equal(found.values, expected, equal_nan=True)
    assert np.diff(found.times) == pytest.approx(60)
    assert found.ignored[-1] == "sheet 'Sheet1'"
    assert workbook(path, notes, [HEADER, *table_rows(np.ones(64))]).protocol.n_electrodes == 8
    with pytest.raises(InputError, match="2 sheets"):
        workbook(path, rows, rows)


def test_the_manchester_files(data):
    path = data / "manchester" / "water_1.txt"
    stored = np.loadtxt(path)[:208]
    found = read_text(path, read_lines(path), NO_MESH)
    assert np.array_equal(found.values[:, 0], stored[:, 0] + 1j * stored[:, 1])


SMALL = FRAMES[:4, :6]
UNDAMAGED_FILES = [
    text(SMALL),
    ["time,freq,a_re,a_im,b_mag,b_phase", *text(abs(SMALL), ",")],
    ["#Length, 3", *text(SMALL, ";", lambda k: f"10:00:0{k} real: ")],
    ["I_mA,1_2_3_4,2_3_4_1,3_4_1_2", *text(abs(SMALL[:, :4]), ",")],
    ["a,b,m,n,I_mA,V_V,time,x", *(f"1,2,3,{4 + k % 2},1,0.5,{k},0" for k in range(5))],
    ["frame a b m n mag phase f", *(f"{k // 2} 0 1 2 {3 + k % 2} 0.5 9 50" for k in range(5))],
    [str(SMALL)],
]
INSERTIONS = [
    *",;\t \n\"'[]():=#%-.0_²٣",
    "nan",
    "inf",
    "1e999",
    "9" * 30,
    "2j",
    "#N/A",
    "time",
    "frame",
]
INSERTIONS += ["imag", "31/31/2020", "12:00", "std_V", "voltage", "label", "index", "1e300", ""]
EDITS = st.lists(st.tuples(st.integers(0, 250), st.integers(0, 9), st.sampled_from(INSERTIONS)))


def edited(lines, edits):
    """Join ``lines``, and for each edit replace ``length`` characters at ``start`` by ``piece``."""
    content = "\n".join(lines)
    for start, length, piece in edits:
        start %= len(content) + 1
        content = content[:start] + piece + content[start + length :]
    return content


@pytest.mark.slow
@settings(max_examples=200, derandomize=True, deadline=2000)
@given(st.sampled_from(UNDAMAGED_FILES), EDITS)
def test_damaged_text_raises_only_input_errors(lines, edits):
    with contextlib.suppress(InputError):
        assert read([edited(lines, edits)]).format.startswith("text")


@pytest.mark.slow
@settings(max_examples=20, derandomize=True, deadline=2000)
@given(st.sampled_from(UNDAMAGED_FILES), EDITS)
def test_odd_workbooks_raise_only_input_errors(tmp_path, lines, edits):
    def typed(cell):
        with contextlib.suppress(ValueError):
            return float(cell)
        return {"12:00": datetime(2020, 1, 1), "time": True}.get(cell, cell or None)

    content = edited(lines, edits).replace(" ", ",").replace(";", ",")
    rows = [[typed(cell) for cell in line.split(",")] for line in content.split("\n")]
    with contextlib.suppress(InputError):
        assert workbook(tmp_path / "odd.xlsx", rows).format.startswith("xlsx")


def test_rows_of_units_and_totals_are_no_frames():
    rows = text(FRAMES, ",", lambda k: f"09:00:0{k},")
    total = text(FRAMES.sum(axis=0, keepdims=True), ",", lambda k: "Total,")
    found = read([",".join(["time", *NAMES]), "h:m:s" + ",-" * 40, *rows, *total])
    assert np.array_equal(found.values, FRAMES)
    assert [note[:6] for note in found.ignored] == ["line 2", "line 9"]
