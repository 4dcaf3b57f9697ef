"""Tables that name their electrodes, with one measurement or one frame in each row."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eit_runner.errors import InputError
from eit_runner.readers.formats.sheets import read_text
from eit_runner.readers.formats.text import read_lines
from eit_runner.readers.matching import align
from tests.readers.samples import HEADER, OPTIONS, PROTOCOL, table_rows

VALUES = np.sin(np.arange(64.0) + 0.5)
HEADERS = [
    HEADER,
    ["A", "B", "M", "N", "I (mA)", "U [V]"],
    ["Source", "SINK", "Plus", "Minus", "Current in mA", "Voltage / V"],
]


def read_file(path, options):
    return read_text(path, read_lines(path), options)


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
    assert found.names == ("t.csv:10", "t.csv:9")
    assert align(found, PROTOCOL) == pytest.approx(np.outer([10, 9], VALUES))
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


def series(keys):
    """Rows of frames 1, 2, ... times ``VALUES``; ``keys(frame, row)`` gives the last cell."""
    return [
        [*row, keys(frame, k)]
        for frame in range(3)
        for k, row in enumerate(table_rows((frame + 1) * VALUES))
    ]


THREE_FRAMES = np.outer([1, 2, 3], VALUES)
DAYS = ["29.11.2023 08:00", "30.11.2023 08:00", "01.12.2023 08:00"]


@pytest.mark.parametrize(
    ("title", "keys", "times"),
    [
        ("t (ms)", lambda frame, k: 250 * frame, [0, 0.25, 0.5]),
        ("Timestamp", lambda frame, k: 64 * frame + k, [0, 64, 128]),
        ("time", lambda frame, k: f"07:15:{(64 * frame + k) // 50:02}", [0, 1, 2]),
        ("frame", lambda frame, k: DAYS[frame], [0, 86400, 172800]),
    ],
)
@pytest.mark.parametrize("lost", [None, 64, 70])
def test_times_make_frames(tmp_path, title, keys, times, lost):
    rows, expected = series(keys), THREE_FRAMES.copy()
    if lost:
        del rows[lost]
        expected.flat[lost] = np.nan
    found = read(tmp_path, rows, [*HEADER, title])
    assert align(found, PROTOCOL) == pytest.approx(expected, nan_ok=True)
    assert found.times == pytest.approx(times, rel=0.02)


def test_a_time_on_every_row_of_one_frame_with_a_repeat(tmp_path):
    rows = table_rows(VALUES)
    timed = [[*row, k / 10] for k, row in enumerate([*rows, *rows[8:16]])]
    assert read(tmp_path, timed, [*HEADER, "time_s"]).voltages.shape == (1, 72)


@pytest.mark.parametrize("title", ["frame", "time"])
def test_shuffled_frames_go_by_number(tmp_path, rng, title):
    rows = series(lambda frame, k: 9 + frame)[::-1]
    rows[1:] = [rows[k] for k in 1 + rng.permutation(191)]
    assert align(read(tmp_path, rows, [*HEADER, title]), PROTOCOL) == pytest.approx(THREE_FRAMES)


def test_one_frequency_at_a_time(tmp_path):
    rows, header = series(lambda frame, k: (50, 5, 500)[frame]), [*HEADER, "Freq (kHz)"]
    first = read(tmp_path, rows, header)
    assert align(first, PROTOCOL) == pytest.approx(THREE_FRAMES[:1])
    assert "50000 Hz" in first.ignored[0]
    chosen = read(tmp_path, rows, header, replace(OPTIONS, frequency=5e3))
    assert align(chosen, PROTOCOL) == pytest.approx(THREE_FRAMES[1:2])
    with pytest.raises(InputError, match="5000, 50000, 500000"):
        read(tmp_path, rows, header, replace(OPTIONS, frequency=7e3))


def test_unknown_columns_are_listed_and_never_merged(tmp_path):
    rows = series(lambda frame, k: "abc"[frame])
    assert read(tmp_path, rows[:64], [*HEADER, "voltage_gain"]).ignored == (
        "column 'voltage_gain'",
    )
    with pytest.raises(InputError, match="'phantom' differs"):
        read(tmp_path, rows, [*HEADER, "phantom"])
    counted = series(lambda frame, k: 64 * frame + k)
    assert read(tmp_path, counted, [*HEADER, "row"]).voltages.shape == (1, 192)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        (["Re(U) [mV]", "Im(U) [mV]"], lambda z: [1e3 * z.real, 1e3 * z.imag]),
        (["imag", "voltageRealV"], lambda z: [z.imag, z.real]),
        (["magnitude_V", "phase_rad"], lambda z: [abs(z), np.angle(z)]),
        (["voltage_V", "Phase (°)"], lambda z: [abs(z), np.angle(z, deg=True)]),
        (["voltage_V"], lambda z: [z]),
    ],
)
def test_complex_voltages(tmp_path, titles, cells):
    values = VALUES * (1 - 0.2j)
    rows = [[*row[:5], *cells(z)] for row, z in zip(table_rows(VALUES), values, strict=True)]
    found = read(tmp_path, rows, [*HEADER[:5], *titles])
    assert align(found, PROTOCOL)[0] == pytest.approx(values)


def test_counting_from_zero_with_no_current_and_no_mesh(tmp_path):
    rows = [[*(k - 1 for k in row[:4]), row[5]] for row in table_rows(VALUES)]
    found = read(tmp_path, rows, ["I+", "I-", "V+", "V-", "U"], replace(OPTIONS, n_electrodes=None))
    assert align(found, PROTOCOL)[0] == pytest.approx(VALUES)
    assert found.bare
    assert "from 0" in found.ignored[0]


@pytest.mark.parametrize(
    "name", ["{0}-{1}-{2}-{3}", "I{0}_{1}:V{2}_{3}", "meas{2}.{3}_inj{0}.{1}", "A{0}M{2}N{3}B{1}"]
)
@pytest.mark.parametrize(
    ("parts", "cells"),
    [
        ([""], lambda z: [z]),
        ([" re", " im"], lambda z: [z.real, z.imag]),
        (["_Abs", "_Angle"], lambda z: [abs(z), np.angle(z)]),
        (["_Abs", "_Angle"], lambda z: [abs(z), np.angle(z, deg=True)]),
    ],
)
def test_a_header_that_names_the_electrodes(tmp_path, name, parts, cells):
    values = THREE_FRAMES * (1 + 0.3j)
    header = [name.format(*row) + part for row in table_rows(VALUES) for part in parts]
    rows = [[2 * k, 21.5, *np.ravel(cells(z), "F")] for k, z in enumerate(values)]
    found = read(tmp_path, rows, ["time", "water", *header], separator=";")
    assert align(found, PROTOCOL) == pytest.approx(values)
    assert found.bare
    assert found.times == pytest.approx([0, 2, 4])
    assert "column 'water'" in found.ignored


def test_a_wide_table_with_units_is_not_bare(tmp_path):
    header = ["{}_{}_{}_{} (mV)".format(*row) for row in table_rows(VALUES)]
    rows = [[current, *(1e3 * current * VALUES)] for current in (0.5, 1.5)]
    found = read(tmp_path, rows, ["current_mA", *header])
    assert not found.bare
    assert align(found, PROTOCOL) == pytest.approx(np.array([VALUES, VALUES]))
