"""Each slip in a call of ``read_tank`` works, or is refused in Python's terms."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.data.conditioning import touching

RING = eit.electrode_ring(0.1, 16, 0.015)
PROTOCOL = eit.standard_protocol("skip", 16, 1e-3, measure_driven=False)
CONFIG_KEY = re.compile(r"\b(data|protocol)\.(?!npy)\w|mesh\.\w+=|=(true|false|null)\b")


@cache
def mesh():
    return eit.disk_mesh(RING, 0.05, 300)


@cache
def voltages():
    """Of the empty tank, and of five frames with a rod."""
    rod = np.linalg.norm(mesh().nodes - [0.04, 0.02], axis=1) < 0.03
    empty, frame = (eit.simulate(mesh(), PROTOCOL, c) for c in (0.1, np.where(rod, 0.03, 0.1)))
    return empty, frame * (1 + 1e-3 * np.random.default_rng(0).standard_normal((5, len(frame))))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("water.npy", voltages()[0])
    np.save("rod.npy", voltages()[1])


def read(**changes):
    return eit.read_tank(**{"path": "rod.npy", "mesh": mesh(), "reference": "water.npy"} | changes)


REFUSED = [
    ({"dead_electrodes": [0]}, r"dead_electrodes=\[0\] .*at least 1"),
    ({"dead_electrodes": [-1]}, r"dead_electrodes=\[-1\] .*at least 1"),
    ({"dead_electrodes": [17]}, r"dead_electrodes=\[17\] .*from 1 to 16"),
    ({"dead_electrodes": [2.5]}, "dead_electrodes=.*whole number"),
    ({"dead_electrodes": "5"}, "dead_electrodes='5' .*a list"),
    ({"dead_electrodes": np.arange(16) == 4}, "dead_electrodes=.*whole number"),
    ({"dead_electrode": [5]}, "unknown option dead_electrode: did you mean dead_electrodes"),
    ({"frame": 1}, "did you mean frames"),
    ({"n_electrodes": 16}, "no option n_electrodes: the mesh"),
    ({"calibrate_impedance": "each"}, "give it to Problem"),
    ({"order": "rotate"}, "order='rotate' .*'fixed', 'rotating'"),
    ({"polarity": 0}, "polarity=0 .*1, -1"),
    ({"polarity": 2}, "polarity=2"),
    ({"level": 9}, "level=9 .*from 1 to 7"),
    ({"level": 0}, "level=0"),
    ({"magnitudes": "false"}, "magnitudes='false' .*True or False"),
    ({"use_driven": "no"}, "use_driven='no'"),
    ({"complex": True}, "complex=True needs the phase .*set complex=False"),
    ({"clip_level": -1}, "clip_level=-1 .*above 0"),
    ({"background": 0}, "background=0 .*above 0"),
    ({"current": -1e-3}, "current=-0.001 .*above 0"),
    ({"skip": -1}, "skip=-1 .*at least 0"),
    ({"skip": 15}, "skip=15 is too large for 16 electrodes"),
    ({"measure_skip": 15}, "measure_skip=15 is too large"),
    ({"origin": 17}, "origin=17 is too large"),
    ({"values": 0}, "values=0"),
    ({"along": "row"}, "along='row' .*'rows', 'columns'"),
    ({"along": 0}, "along=0"),
    ({"along": [1, 1, 2]}, r"along=\[1, 1, 2\] .*once"),
    ({"parts": "complex"}, "parts='complex' .*'real_imag'"),
    ({"leading": 2}, "leading=2"),
    ({"voltage_unit": "mA"}, "voltage_unit='mA' .*'mV'"),
    ({"current_unit": 1e-3}, "current_unit=0.001 .*'mA'"),
    ({"decimal": ","}, "decimal=',' .*'comma'"),
    ({"diagnosis": "ignore"}, "diagnosis='ignore' .*'warn'"),
    ({"frequency": "all"}, "one frequency"),
    ({"frequency": [1e3, 1e4]}, "one frequency"),
    ({"frequency": -1}, "frequency=-1"),
    ({"frames": 0}, "frames=0 .*at least 1"),
    ({"frames": range(3)}, "frames=range.*at least 1"),
    ({"frames": slice(1, 3)}, "frames=slice"),
    ({"frames": 6}, "^frames=6 lies outside .*1-5"),
    ({"frames": "last"}, "like 3, '1-20' or '1,5,8-10'"),
    ({"reference_frames": -1}, "reference_frames=-1"),
    ({"protocol": "adjacant"}, "protocol='adjacant' .*'adjacent'"),
    ({"protocol": "water.npy"}, "as reference="),
    ({"protocol": np.eye(16)}, "protocol=<ndarray> .*a Protocol"),
    ({"protocol": eit.standard_protocol("skip", 8, 1e-3)}, "has 8 electrodes but the mesh has 16"),
    ({"path": np.ones((2, 208))}, "path=<ndarray> .*Problem"),
    ({"path": None}, "^path is empty"),
    ({"path": "absent.npy"}, "^path=absent.npy matches no file"),
    ({"reference": np.ones(208)}, "reference=<ndarray> .*Problem"),
    ({"reference": True}, "reference=<bool>"),
    ({"mesh": RING}, "mesh=<ElectrodeRing> .*a Mesh"),
    ({"mesh": "water.npy"}, "mesh='water.npy' .*a Mesh"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED, ids=[text for _, text in REFUSED])
def test_a_slip_is_refused_by_its_python_name(changes, message):
    with pytest.raises(eit.InputError, match=message) as refusal:
        read(**changes)
    assert not CONFIG_KEY.search(str(refusal.value))


def test_swapped_arguments_are_named():
    with pytest.raises(eit.InputError, match=r"read_tank\(path, mesh\)"):
        eit.read_tank(mesh(), "rod.npy")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "plain"),
    [
        ({"path": Path("rod.npy"), "reference": (Path("water.npy"),)}, {}),
        ({"path": map(Path, ["rod.npy"]), "reference": np.array(["water.npy"])}, {}),
        ({"protocol": "adjacent"}, {"protocol": PROTOCOL}),
        ({"protocol": "auto", "dead_electrodes": None, "clip_level": np.inf}, {}),
        ({"dead_electrodes": 5}, {"dead_electrodes": [5]}),
        ({"dead_electrodes": np.array([5, 6])}, {"dead_electrodes": [5, 6]}),
        ({"dead_electrodes": {5, 6}}, {"dead_electrodes": range(5, 7)}),
        ({"frames": np.int64(2), "level": np.int32(2)}, {"frames": 2, "level": 2}),
        ({"frames": range(1, 4)}, {"frames": "1-3"}),
        ({"frames": (1, 4)}, {"frames": "1-4"}),
        ({"frames": range(1, 5, 3)}, {"frames": "1,4"}),
        ({"frames": np.array([1, 4])}, {"frames": "1,4"}),
        ({"voltage_unit": "millivolts"}, {"voltage_unit": "mV"}),
    ],
    ids=lambda options: ",".join(options),
)
def test_what_stands_for_a_value_works_like_it(given, plain):
    found, expected = read(**given), read(**plain)
    np.testing.assert_array_equal(found.measurements.voltages, expected.measurements.voltages)
    np.testing.assert_array_equal(found.protocol.weights, expected.protocol.weights)


def test_adjacent_means_what_it_does_in_a_config():
    np.save("skip.npy", eit.simulate(mesh(), eit.standard_protocol("skip", 16, 1e-3, skip=2), 0.1))
    with pytest.raises(eit.InputError, match=r"set skip=2$"):
        read(path="skip.npy", reference=None, protocol="adjacent")
    read(path="skip.npy", reference=None, protocol="adjacent", skip=2)


def test_the_printed_settings_can_be_pasted_into_the_call(capsys):
    expected = read()
    settings = capsys.readouterr().out.removeprefix("Read as: ")
    assert "protocol='adjacent', skip=0" in settings and "magnitudes=False" in settings
    found = read(**eval(f"dict({settings})"))
    np.testing.assert_array_equal(found.measurements.voltages, expected.measurements.voltages)


def test_notices_name_python_arguments(capsys):
    read(reference=None, frames=[1, 4])
    printed = capsys.readouterr().out
    assert "two frames are '1-1,4'" in printed and "in reference_frames" in printed
    assert not CONFIG_KEY.search(printed)


def test_a_fault_stops_or_warns_with_its_cure_in_python():
    np.save("water.npy", np.where(touching(PROTOCOL, [5]), 0, voltages()[0]))
    cure = r"electrode 5 looks dead.*set dead_electrodes=\[5\]$"
    with pytest.raises(eit.InputError, match=cure):
        read(protocol=PROTOCOL)
    with pytest.warns(RuntimeWarning, match=cure) as caught:
        read(protocol=PROTOCOL, diagnosis="warn")
    assert caught[0].filename == __file__
