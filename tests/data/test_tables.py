from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eit_runner.data.matching import align
from eit_runner.data.reading import read_file
from eit_runner.errors import InputError
from tests.data.samples import HEADER, OPTIONS, PROTOCOL, table_rows

VALUES = np.sin(np.arange(64.0) + 0.5)
HEADERS = [
    HEADER,
    ["A", "B", "M", "N", "I (mA)", "U [V]"],
    ["Source", "SINK", "Plus", "Minus", "Current in mA", "Voltage / V"],
]


def read(tmp_path, rows, header=HEADER, options=OPTIONS, separator=","):
    lines = [separator.join(map(str, row)) for row in [header, *rows]]
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="cp1252")
    return read_file(tmp_path / "t.csv", options)


@settings(max_examples=60)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    dialect=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    header=st.sampled_from(HEADERS),
    title=st.sampled_from(["", "Messung 3, Größe 28 cm\n\n"]),
    cell=st.sampled_from(["{}", " {} ", '"{}"']),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    order=st.permutations(range(64)),
)
def test_a_table_as_people_save_it(tmp_path, encoding, dialect, header, title, cell, ending, order):
    separator, decimal = dialect
    rows = [[str(value).replace(".", decimal) for value in table_rows(VALUES)[k]] for k in order]
    lines = [separator.join(map(cell.format, row)) for row in [header, *rows, [""] * 6]]
    (tmp_path / "saved.csv").write_bytes((title + ending.join(lines)).encode(encoding))
    found, clean = read_file(tmp_path / "saved.csv", OPTIONS), read(tmp_path, table_rows(VALUES))
    assert np.array_equal(found.voltages, clean.voltages)
    assert np.array_equal(found.protocol.weights, clean.protocol.weights)
    assert align(found, PROTOCOL)[0] == pytest.approx(VALUES)


def test_frames_std_units_and_a_drifting_current(tmp_path):
    rows = [
        [frame, *row[:4], 1000 * drift, 1000 * frame * drift * row[5], 2]
        for frame, drift in ((10, 1.1), (9, 0.9))
        for row in table_rows(VALUES)
    ]
    found = read(tmp_path, rows, ["frame", *HEADER[:4], "current_µA", "voltage_mV", "std_mV"])
    assert found.names == ("t.csv:9", "t.csv:10")
    assert align(found, PROTOCOL) == pytest.approx(np.outer([9, 10], VALUES))
    assert found.std == pytest.approx(2e-3, rel=0.02)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([0, 1, 2, 3, 1, 0.5], "count from 1"),
        ([1, 9, 2, 3, 1, 0.5], "mesh.n_electrodes=9"),
        ([1, 1, 2, 3, 1, 0.5], "source and sink are the same"),
        ([1, 2.5, 2, 3, 1, 0.5], "whole numbers"),
        ([1, 2, 2, 3, 0, 0.5], "current is zero"),
        ([1, 2, 2, 3, 1, "0.5 mV"], "'0.5 mV' is not a real number"),
        ([1, 2, 2, 3, 1, '"0,5"'], "decimal mark"),
        ([1, 2, 2, 3, 1, 0, 5], "7 cells under a header of 6"),
        ([1, 2, 2], "3 cells"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, row, message):
    rows = table_rows(VALUES)
    with pytest.raises(InputError, match=f"line 12: .*{message}"):
        read(tmp_path, [*rows[:10], row, *rows[10:]])


def test_ambiguities_are_not_guessed(tmp_path):
    rows = [[*row[:4], 1, "1,234"] for row in table_rows(VALUES)]
    with pytest.raises(InputError, match=r"line 2: .*data\.decimal=comma"):
        read(tmp_path, rows, separator=";")
    assert read(
        tmp_path, rows, options=replace(OPTIONS, decimal=","), separator=";"
    ).voltages == pytest.approx(1.234)
    unitless = [*HEADER[:4], "current", "voltage_V"]
    with pytest.raises(InputError, match=r"line 1: .*data\.current_unit"):
        read(tmp_path, table_rows(VALUES), unitless)
    found = read(tmp_path, table_rows(VALUES), unitless, replace(OPTIONS, current_unit="mA"))
    assert found.protocol.currents.max() == 1e-3
