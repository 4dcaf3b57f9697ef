"""Files and settings that invite a wrong reading, which must not pass silently."""

from pathlib import Path

import numpy as np
import pytest

from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions
from eit_runner.data.tank_options import TankOptions
from eit_runner.diagnostics.homogeneous_fit import ring_resistance
from eit_runner.diagnostics.typical_frames import typical_frame
from eit_runner.errors import InputError
from eit_runner.readers.formats.column_order import order_by_number
from eit_runner.readers.formats.row_keys import in_seconds
from eit_runner.readers.formats.sheets import read_text
from eit_runner.readers.layouts.layout import Layout
from eit_runner.readers.ports import without_unused_ports
from eit_runner.readers.sources import input_files
from eit_runner.readers.tank_reader import TankReader
from eit_runner.runner.config.protocol import CommonSinkConfig
from eit_runner.stages import Store
from tests.readers.test_layouts import mesh_for
from tests.readers.test_workbooks import saved

WIRING = Layout(8, "skip", driven=False).wiring
VALUES = WIRING.voltages(ring_resistance(8))
SOURCES = WIRING.injection
QUADRUPLES = np.column_stack([SOURCES, (SOURCES + 1) % 8, WIRING.plus, WIRING.minus]) + 1
HEIGHTS = np.full(len(VALUES), 0.05)


def table_lines(titles, *columns, electrodes=QUADRUPLES):
    rows = zip(*electrodes.T, *columns, strict=True)
    return [titles, *(",".join(map(str, row)) for row in rows)]


def read_table(titles, *columns, **options):
    return read_text(Path("t.csv"), table_lines(titles, *columns), ReadOptions(**options))


def read_tank(folder, **options):
    given = TankOptions(**options)
    return TankReader(input_files(given, folder, print), mesh_for, Store()).read(given)


@pytest.mark.parametrize(
    "names", ["t0.25 t0.5 t0.75 t1.0", "t=0.05 t=0.1 t=0.15 t=0.2", "0,25s 0,5s 0,75s 1,0s"]
)
def test_decimal_numbers_in_titles_keep_their_order(names):
    assert order_by_number(names.split()) == [0, 1, 2, 3]


@pytest.mark.parametrize("letter", ["z", "r", "res"])
def test_a_unit_of_voltage_beats_a_resistance_without_a_unit(letter):
    found = read_table(f"a,b,m,n,{letter},Spannung [mV]", HEIGHTS, VALUES)
    assert found.voltages[0] == pytest.approx(1e-3 * VALUES)


@pytest.mark.parametrize("titles", ["r,error [mV]", "R [ohm],SP [mV]"])
def test_a_resistance_beside_a_lesser_voltage(titles):
    found = read_table(f"a,b,m,n,{titles}", VALUES, HEIGHTS, current=1.0)
    assert found.voltages[0] == pytest.approx(VALUES)


def test_a_constant_resistance_is_refused():
    with pytest.raises(InputError, match=r"'z' .* same in every row.*data\.columns"):
        read_table("a,b,m,n,z,Wert", HEIGHTS, VALUES)
    columns = ("a", "b", "m", "n", "other", "voltage")
    found = read_table("a,b,m,n,z,Wert", HEIGHTS, VALUES, columns=columns)
    assert found.voltages[0] == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("title", "ohms"), [("R [MΩ]", 1e6), ("Wert (MOhm)", 1e6), ("R [mΩ]", 1e-3), ("R_MOHM", 1e-3)]
)
def test_megaohms_and_milliohms(title, ohms):
    found = read_table(f"a,b,m,n,{title}", VALUES, current=1.0)
    assert found.voltages[0] == pytest.approx(ohms * VALUES)


def test_day_fractions_minutes_apart_are_unclear():
    fractions = np.array([0.4, 0.403472, 0.406944])
    assert in_seconds(fractions, "time") is None
    assert in_seconds(fractions, "time_s") == pytest.approx(fractions)
    for seconds in (fractions.round(3), fractions - 0.4, fractions + np.arange(3)):
        assert in_seconds(seconds, "time") == pytest.approx(seconds)


@pytest.mark.parametrize("n_kept", [0, 3])
def test_sparse_frames_are_not_typical(n_kept):
    frames = np.outer([1, 1, 1, 1.0, 1.1, 1.2], VALUES)
    frames[:3, n_kept:] = np.nan
    series = Measurements(WIRING.protocol(1.0), frames, tuple("abcdef"))
    assert typical_frame(series) == pytest.approx(1.1 * VALUES)


def test_unused_ports_are_found_despite_a_spoilt_first_frame():
    ports = np.array([1, 2, 3, 4, 9, 10, 11, 12])
    noise = np.random.default_rng(0).normal(size=len(VALUES))
    electrodes = np.tile(ports[QUADRUPLES - 1], (3, 1))
    frames = np.repeat([1, 2, 3], len(VALUES))
    lines = table_lines(
        "a,b,m,n,frame,u", frames, [*noise, *VALUES, *VALUES], electrodes=electrodes
    )
    read = without_unused_ports(lambda path, options: read_text(path, lines, options))
    assert read(Path("t.csv"), ReadOptions()).protocol.n_electrodes == 8


def test_one_sheet_is_not_both_data_and_reference(tmp_path):
    rows = np.outer([1.0, 1.01], VALUES).tolist()
    path = saved(tmp_path, "xlsx", object=rows, empty=rows)
    given = {"path": path, "reference": path, "sheet": "object", "n_electrodes": 8}
    with pytest.raises(InputError, match=r"data\.reference_sheet"):
        read_tank(tmp_path, **given)
    assert read_tank(tmp_path, **given, reference_frames=1).raw.reference.n_frames == 1
    assert read_tank(tmp_path, **given, reference_sheet="empty").raw.reference.n_frames == 2


def test_only_what_is_left_out_is_called_ignored(tmp_path):
    lines = table_lines("p,q,s,w,Wert [mV],Hoehe", VALUES, HEIGHTS, electrodes=QUADRUPLES - 1)
    (tmp_path / "t.csv").write_text("\n".join(lines))
    notices = read_tank(tmp_path, path=tmp_path / "t.csv").notices
    for start in ("The columns are named by", "The file counts electrodes", "Ignored: column"):
        assert any(notice.startswith(start) for notice in notices)


def test_a_common_sink_is_built_as_asked():
    config = CommonSinkConfig(current=1e-3, sink=1, measure_skip=0)
    assert not config.build(8, rings=1).on_driven.any()
    assert config.build(8, rings=1, with_driven=True).n_measurements == 7 * 8
    with pytest.raises(InputError, match="one ring"):
        config.build(16, rings=2)
