"""Times as people and programs write them, and values whose names give their order."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from eit_runner.readers.formats.sheets import read_text
from eit_runner.readers.reading import read_file
from tests.readers.samples import HEADER, OPTIONS, sciospec_text, table_rows

FRAMES = np.random.default_rng(2).normal(np.cos(np.arange(24)), 0.01, (4, 24)).round(5)
NAMES = [f"ch{k}" for k in range(24)]
STEPS = np.arange(4)
# They pass midnight, and the end of a month.
MOMENTS = [datetime(2023, 10, 31, 23, 59, 57) + timedelta(seconds=2 * k) for k in range(4)]


def read(rows, separator=","):
    lines = [separator.join(map(str, row)) for row in rows]
    return read_text(Path("log.txt"), lines, replace(OPTIONS, n_electrodes=None))


def timed(title, times, separator=","):
    rows = [[time, *frame] for time, frame in zip(times, FRAMES, strict=True)]
    found = read([[title, *NAMES], *rows] if title else rows, separator)
    assert np.array_equal(found.values, FRAMES)
    return found


@pytest.mark.parametrize(
    "style",
    [
        "%d %b %Y %H:%M:%S",
        "%d-%b-%y %H:%M:%S.%f",
        "%B %d, %Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S %Y",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y-%b-%d %H:%M:%S",
        "%m/%d/%y %H:%M:%S",
    ],
)
@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("title", ["time", None])
def test_dates_with_names_and_short_years(style, separator, title):
    found = timed(title, [moment.strftime(style) for moment in MOMENTS], separator)
    assert found.times == pytest.approx(2 * STEPS)


def test_months_in_german():
    dates = ["28. Februar 2023", "1. März 2023", "1. Mai 2023", "1. Dez. 2023"]
    assert timed("Zeit", dates, ";").times / 86_400 == pytest.approx([0, 1, 62, 276])


@pytest.mark.parametrize(
    ("title", "times", "step"),
    [
        ("time", 45123.7 + STEPS / 86_400, 1),
        (None, 45123.7 + STEPS / 86_400, 1),
        ("Timestamp", 739_000.3 + 30 * STEPS / 86_400, 30),
        ("time", (86_397 + 2 * STEPS) % 86_400 / 86_400, 2),
        ("time_days", 45123.7 + STEPS / 24, 3600),
        ("time", 45123.7 + STEPS / 20, 0.05),
        ("time_s", 45123.7 + STEPS / 24, 1 / 24),
        ("time", 0.5 + STEPS / 2000, 5e-4),
    ],
)
def test_days_and_seconds(title, times, step):
    assert np.diff(timed(title, times).times) == pytest.approx(step, rel=1e-4)


def test_day_numbers_with_thousands_separators_under_a_row_of_dashes():
    rows = [[f'"{45123.7 + k / 86_400:,.9f}"', *frame] for k, frame in enumerate(FRAMES)]
    found = read([["time", *NAMES], ["-"] * 25, *rows])
    assert np.diff(found.times) == pytest.approx([1, 1, 1], rel=1e-3)


def test_a_day_number_beside_a_fraction_of_a_day():
    rows = [[45000, 0.5 + k / 1440, *frame] for k, frame in enumerate(FRAMES)]
    assert np.diff(read([["Date", "Time", *NAMES], *rows]).times) == pytest.approx(60)


@pytest.mark.parametrize(
    "times",
    [
        45123.7 + STEPS / 24,
        [f"{k + 1} tammikuuta 2024" for k in range(4)],
        [f"24/01/{k + 20} 10:00" for k in range(4)],
    ],
)
def test_unclear_times_are_named(times):
    found = timed("time", times)
    assert found.times is None and "'time', which are unclear" in found.ignored[0]


@pytest.mark.parametrize(("row_step", "frame_step"), [(1 / 64 / 86_400, 1), (1e-4, 0.0064)])
def test_a_time_on_each_row_of_a_table(row_step, frame_step):
    rows = [[*row, 45123 + k * row_step] for k, row in enumerate(3 * table_rows(np.ones(64)))]
    found = read([[*HEADER, "time"], *rows])
    if frame_step == 1:
        assert np.diff(found.times) == pytest.approx(1, rel=1e-4)
    else:  # days would be possible too
        assert found.times is None and "unclear" in found.ignored[0]


@pytest.mark.parametrize("name", ["v{}", "U_{} (mV)", "{}"])
@pytest.mark.parametrize("order", [range(23, -1, -1), sorted(range(24), key=str)])
@pytest.mark.parametrize("lead", [[], ["time"]])
def test_columns_go_by_their_numbers(name, order, lead):
    rows = [[k / 2] * len(lead) + list(frame[list(order)]) for k, frame in enumerate(FRAMES)]
    found = read([lead + [name.format(k) for k in order], *rows])
    assert np.array_equal(found.values, FRAMES)
    assert "by their numbers" in found.ignored[-1]


@pytest.mark.parametrize("name", ["V{}", "{}"])
def test_rows_go_by_their_numbers(name):
    rows = [[name.format(k), FRAMES[0, k]] for k in reversed(range(24))]
    assert np.array_equal(read(rows).values[:, 0], FRAMES[0])


def test_names_with_two_numbers_keep_a_rotating_order():
    rotating = [f"inj{a}_el{(a + m) % 6}" for a in range(6) for m in range(1, 5)]
    assert np.array_equal(read([rotating, *FRAMES]).values, FRAMES)
    assert np.array_equal(read([sorted(rotating)[::-1], *FRAMES]).values, FRAMES[:, ::-1])


@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("name", ["", "run", "2025.01.01. 09:00:00"])
def test_sciospec_with_any_name_and_no_milliseconds(tmp_path, short, name):
    text = sciospec_text(np.sin(np.arange(64.0)).reshape(1, 8, 8), short=short)
    (tmp_path / "a.eit").write_text(text)
    (tmp_path / "b.eit").write_text(text.replace("run", name).replace("00:00.000", "00:07"))
    usual, found = (read_file(tmp_path / file, OPTIONS) for file in ("a.eit", "b.eit"))
    assert np.array_equal(found.voltages, usual.voltages)
    assert np.array_equal(found.protocol.currents, usual.protocol.currents)
    assert found.times - usual.times == pytest.approx(7)
