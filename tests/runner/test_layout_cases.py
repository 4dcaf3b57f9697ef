"""Layouts that are easy to mistake: instruments with large errors, other wirings, spoilt values.

The tanks are simulated on a finer mesh than they are read on, and written by loops of their own.
"""

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.data.tank_options import TankOptions
from eit_runner.readers.sources import input_files
from eit_runner.readers.tank_reader import TankReader
from eit_runner.stages import Store
from tests.readers.test_layouts import mesh_for, resistances
from tests.support import spot

pytestmark = pytest.mark.slow


def quadruples(count, skip=0, measure_skip=0, margin=0):
    """Return source, sink, plus and minus from 0, without the readings near driven electrodes."""
    rows = []
    for a in range(count):
        b = (a + skip + 1) % count
        unread = {(end + k) % count for end in (a, b) for k in range(-margin, margin + 1)}
        pairs = [(m, (m + measure_skip + 1) % count) for m in range(count)]
        rows += [(a, b, m, n) for m, n in pairs if not {m, n} & unread]
    return np.array(rows)


def voltages(quads, count):
    """Return the empty tank's values and those with a rod, (2, values), with 0.1 % noise."""
    a, b, m, n = quads.T
    values = np.array([r[a, m] - r[a, n] - r[b, m] + r[b, n] for r in resistances(count, False)])
    return values * (1 + 1e-3 * np.random.default_rng(0).standard_normal(values.shape))


def read(folder, empty, frames, **options):
    np.savetxt(folder / "frames.txt", frames)
    if empty is not None:
        np.savetxt(folder / "water.txt", empty)
        options["reference"] = folder / "water.txt"
    given = TankOptions(path=folder / "frames.txt", **options)
    return TankReader(input_files(given, folder, print), mesh_for, Store()).read(given)


def assert_read_as(tank, **settings):
    assert {name: getattr(tank.options, name) for name in settings} == settings
    assert tank.diagnosis.fault is None


def assert_rods_change(tank):
    """The change from the reference is the rod's, under the protocol that the reader gives."""
    protocol, dataset = tank.dataset.protocol, tank.dataset
    empty, rod = resistances(protocol.n_electrodes, False)
    potentials = (protocol.currents @ (rod - empty))[protocol.injection]
    expected = np.einsum("ml,ml->m", potentials, protocol.weights)
    change = dataset.measurements.voltages[0] - dataset.reference.mean()
    assert np.corrcoef(change, expected)[0, 1] > 0.97


def with_errors(values, gain, offset):
    rng = np.random.default_rng(3)
    gains = gain ** rng.uniform(-1, 1, values.shape[1])
    offsets = offset * np.median(np.abs(values)) * rng.standard_normal(values.shape[1])
    return gains * (values + offsets)


@pytest.mark.parametrize(("gain", "offset"), [(3.2, 0), (1, 1.5)])
def test_the_changes_find_a_layout_that_gains_or_offsets_hide(tmp_path, gain, offset):
    empty, rod = with_errors(voltages(quadruples(16, skip=2), 16), gain, offset)
    assert_read_as(read(tmp_path, empty, rod), n_electrodes=16, skip=2, order="fixed")
    with pytest.raises(eit.InputError, match=r"no usual layout fits.*rings.*shape.*gain") as caught:
        read(tmp_path, None, rod)  # a single frame has no changes
    assert "data.pattern" in str(caught.value) and "instrument" not in str(caught.value)


def test_magnitudes_with_a_common_offset_get_the_signs_of_the_shifted_values(tmp_path):
    values = with_errors(voltages(quadruples(12, skip=5), 12), 1.05, 0.15)
    tank = read(tmp_path, *np.abs(values - 1.2 * np.median(np.abs(values))))
    assert_read_as(tank, n_electrodes=12, skip=5, magnitudes=True)
    assert_rods_change(tank)


def test_a_stated_layout_runs_with_a_warning_if_it_misfits(tmp_path):
    values = voltages(quadruples(16), 16)
    empty, rod = values[:, np.random.default_rng(0).permutation(208)]
    tank = read(tmp_path, empty, rod, protocol="skip", skip=0, measure_skip=0, order="fixed")
    assert tank.diagnosis.fault is None
    assert "is read as stated" in str(tank.warnings[0]) and "rings" in str(tank.warnings[0])
    with pytest.warns(RuntimeWarning, match="is read as stated"):
        eit.read_tank(tmp_path / "frames.txt", mesh_for(16), "adjacent", tmp_path / "water.txt")


def test_a_better_layout_that_is_not_plainly_right_is_named_in_a_warning(tmp_path):
    empty, rod = with_errors(voltages(quadruples(16, skip=2), 16), 3.2, 0)
    tank = read(tmp_path, empty, rod, protocol="skip", skip=3, measure_skip=0, order="fixed")
    assert_read_as(tank, skip=3)
    assert str(tank.warnings[0]).endswith("set protocol.skip=2")


def test_the_search_leaves_out_dead_electrodes(tmp_path):
    quads = quadruples(16, skip=3)
    values = voltages(quads, 16)
    unplugged = np.isin(quads, [1, 2, 8]).any(axis=1)
    values[:, unplugged] = np.random.default_rng(0).uniform(-300, 300, unplugged.sum())
    tank = read(tmp_path, *values, dead_electrodes=[2, 3, 9])
    assert_read_as(tank, n_electrodes=16, skip=3, measure_skip=0, order="fixed")
    assert_rods_change(tank)


@pytest.mark.parametrize(("count", "skip", "margin"), [(16, 0, 1), (32, 4, 2)])
def test_readings_may_be_left_out_beside_the_driven_electrodes(tmp_path, count, skip, margin):
    tank = read(tmp_path, *voltages(quadruples(count, skip, skip, margin), count))
    assert_read_as(tank, n_electrodes=count, skip=skip, measure_skip=skip, order="fixed")
    assert_rods_change(tank)


@pytest.mark.parametrize(
    ("sink", "stored"),
    [(12, "square"), (1, "every reading"), (5, "undriven"), (1, "differences")],
)
def test_a_common_sink(tmp_path, sink, stored):
    grid = np.array([(a, sink - 1, m, sink - 1) for a in range(12) for m in range(12)])
    if stored == "differences":
        grid[:, 3] = (grid[:, 2] + 1) % 12
    source, _, plus, _ = grid.T
    values = np.where(source == plus, 0, voltages(grid, 12))  # zero is "not measured"
    kept = (source != sink - 1) | (stored == "square")
    if stored == "undriven":
        kept &= (plus != source) & (plus != sink - 1)
    tank = read(tmp_path, *np.where(np.abs(values) < 1e-9, 0, values)[:, kept])
    assert_read_as(tank, n_electrodes=12, protocol="common_sink", sink=sink)
    assert_rods_change(tank)


PORTS = {"every third": np.arange(1, 36, 3), "two banks": np.r_[1:7, 17:23]}


@pytest.mark.parametrize("n_electrodes", [None, 12])
@pytest.mark.parametrize("ports", PORTS.values(), ids=PORTS)
def test_unused_ports_in_a_pattern_and_in_a_table(tmp_path, ports, n_electrodes):
    quads = quadruples(12, skip=1)
    values, pattern = voltages(quads, 12), tmp_path / "pattern.txt"
    np.savetxt(pattern, ports[quads], fmt="%d")
    tank = read(tmp_path, *values, pattern=str(pattern), n_electrodes=n_electrodes)
    assert_read_as(tank, n_electrodes=12)
    assert_rods_change(tank)

    for name, frame in zip(("water.csv", "rod.csv"), values, strict=True):
        table = np.column_stack([ports[quads], np.ones(len(frame)), frame])
        header = "a,b,m,n,current_A,voltage_V"
        np.savetxt(tmp_path / name, table, "%.8g", ",", header=header, comments="")
    given = TankOptions(n_electrodes, path=tmp_path / "rod.csv", reference=tmp_path / "water.csv")
    tank = TankReader(input_files(given, tmp_path, print), mesh_for, Store()).read(given)
    assert_read_as(tank, n_electrodes=12)
    assert_rods_change(tank)
    assert any("unused port numbers" in notice for notice in tank.notices)


def test_an_electrode_that_a_pattern_leaves_idle_keeps_its_place(tmp_path):
    quads = quadruples(12)
    quads = quads[(quads != 4).all(axis=1)]
    np.savetxt(tmp_path / "pattern.txt", quads, fmt="%d")
    tank = read(tmp_path, *voltages(quads, 12), pattern=str(tmp_path / "pattern.txt"))
    assert_read_as(tank, n_electrodes=12)


@pytest.mark.parametrize("spoil", [lambda v: -1e3 * v, lambda v: np.sin(np.arange(len(v)) ** 2)])
def test_spikes_and_a_spoilt_first_frame_do_not_derail_the_reading(tmp_path, spoil):
    rod = voltages(quadruples(16, skip=2), 16)[1]
    clean = rod * (1 + 1e-3 * np.random.default_rng(1).standard_normal((10, len(rod))))
    expected = read(tmp_path, None, clean).dataset.measurements.voltages[2]
    frames = clean.copy()
    frames[0], frames[6] = spoil(frames[0]), spoil(frames[6])
    frames[[1, 3], [17, 90]] *= 1000
    tank = read(tmp_path, None, frames)
    assert_read_as(tank, n_electrodes=16, skip=2, order="fixed")
    assert tank.dataset.measurements.voltages[2] == pytest.approx(expected, rel=0.02)


def case(data, folder, frames="data.*", empty="empty.*"):
    files = [next((data.parent / "cases" / folder).glob(name)) for name in (frames, empty)]
    return "experiment=tank", f"data.path={files[0]}", f"data.reference={files[1]}"


@pytest.mark.parametrize(
    ("folder", "extra"),
    [
        ("common-mode", ""),
        ("common-mode", "protocol=skip protocol.skip=7 data.order=fixed data.magnitudes=true"),
        ("common-sink", ""),
        ("three-unplugged", "data.dead_electrodes=[14,15,16]"),
        ("even-ports", "data.pattern={}/cases/even-ports/pattern.csv"),
    ],
)
def test_these_files_show_their_one_insulator(run, data, folder, extra):
    overrides = (*case(data, folder), *extra.format(data.parent).split())
    result, workspace = run(*overrides, "solver=linear", "mesh.elements=500")
    image = np.log(result.conductivity[0] / result.background)
    assert np.linalg.norm(spot(result.mesh, -image) - 0.039) < 0.012
    assert image.max() < -0.4 * image.min()
    assert not any("layout" in warning or "dead" in warning for warning in workspace.warnings)


@pytest.mark.parametrize("prefix", ["", "bare_"])
def test_two_rings_are_named_as_a_cause(run, data, prefix):
    with pytest.raises(eit.InputError, match="several rings") as caught:
        run(*case(data, "two-rings", f"{prefix}data.csv", f"{prefix}empty.csv"))
    assert "no tank signal" not in str(caught.value)
