"""Tables whose header is unknown or absent, and tables of resistances."""

from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.block import Block
from eit_runner.readers.formats.sheets import read_text

OPTIONS = ReadOptions()


def ring(count=12, skip=0):
    """Return rows of source, sink, plus and minus, from 1, without the driven electrodes."""
    rows = [
        (a, (a + 1 + skip) % count, m, (m + 1) % count) for a in range(count) for m in range(count)
    ]
    return np.array([row for row in rows if len(set(row)) == 4]) + 1


def resistances(quadruples):
    """Return the transfer resistances of a disk with point electrodes, to a factor."""
    a, b, m, n = np.exp(2j * np.pi * quadruples.T / quadruples.max())
    return np.log(abs(a - n) * abs(b - m) / (abs(a - m) * abs(b - n)))


RING = ring()
OHMS = resistances(RING)
INDEX = np.arange(1, len(RING) + 1)
WENNER = np.array([[k, k + 3 * s, k + s, k + 2 * s] for s in (1, 2, 3) for k in range(13)]) % 13 + 1


def read(columns, *above, separator=",", options=OPTIONS):
    rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    lines = [*above, *(separator.join(map(str, row)) for row in rows)]
    return read_text(Path("t.csv"), lines, options)


def assert_disk(found, factor=1.0, sign=1):
    """Check each frame's V / I against that of the electrodes which the protocol gives it."""
    currents, weights = found.protocol.currents[found.protocol.injection], found.protocol.weights
    ends = [currents.argmax(1), currents.argmin(1), weights.argmax(1), weights.argmin(1)]
    expected = sign * resistances(np.column_stack(ends) + 1)
    amperes = 1.0 if found.bare else currents.max(axis=1)
    assert found.voltages / amperes == pytest.approx(np.outer(factor, expected))


@pytest.mark.parametrize("skip", [0, 2, 5])
def test_electrodes_in_any_order_with_no_header(skip):
    quadruples = ring(skip=skip)
    for order in permutations(range(4)):
        found = read([resistances(quadruples), *quadruples.T[list(order)]], separator=" ")
        flips = (order.index(0) > order.index(1)) + (order.index(2) > order.index(3))
        assert_disk(found, sign=(-1) ** flips)
        assert found.bare and "data.columns=[voltage," in found.ignored[-1]
        assert len(found.protocol.currents) == 12


@pytest.mark.parametrize(
    ("header", "columns", "factor", "bare"),
    [
        ("F+;F-;S+;S-;Real;Imaginary", [*(RING - 1).T, OHMS, OHMS / 9], 1 + 1j / 9, True),
        ("Tx-;Tx+;Rx+;Rx-;reading", [*RING.T[[1, 0, 2, 3]], OHMS], 1, True),
        ("e1;e2;e3;e4;Strom (mA);Spannung [mV]", [*RING.T, 0 * INDEX + 2, 2 * OHMS], 1, False),
        ("Nr;w;x;y;q;Wert;Fehler", [INDEX, *RING.T, OHMS, abs(OHMS) / 50], 1, True),
        ("a;b;m;n;k;Widerstand (mΩ)", [*RING.T, 1 / OHMS, 1e3 * OHMS], 1, False),
        ("", [RING[:, 0], *RING.T, 0 * INDEX + 5, OHMS], 1, True),
        ("", [INDEX, *RING.T, 0.001 + 1e-6 * np.sin(INDEX), OHMS], 1, True),
        ("a;b;m;n;r", [*RING.T, OHMS], 1, False),
        ("A;B;M;N;R (kΩ);I", [*RING.T, OHMS / 1e3, INDEX], 1, False),
        ("a;b;m;n;V/I [mOhm]", [*RING.T, 1e3 * OHMS], 1, False),
        ("a;b;m;n;Re(Z) [kohm];Im(Z)", [*RING.T, OHMS / 1e3, OHMS / 5e3], 1 + 0.2j, False),
        ("a;b;m;n;R (Ohm);X (Ohm)", [*RING.T, OHMS, OHMS / 5], 1 + 0.2j, False),
        ("a;b;m;n;|Z|;phase_deg", [*RING.T, abs(OHMS), 0 * INDEX + 180], 1, False),
        ("a;b;m;n;r;I_A;U_V", [*RING.T, INDEX, 0 * INDEX + 2, 2 * OHMS], 1, False),
    ],
)
def test_other_words_and_resistances(header, columns, factor, bare):
    found = read(columns, header, separator=";")
    assert found.bare == bare
    assert_disk(found, factor)


def test_the_noise_of_a_resistance():
    found = read([*RING.T, OHMS, 0 * INDEX + 3], "a,b,m,n,r,std_mohm")
    assert found.std / found.protocol.currents.max() == pytest.approx(3e-3)


def test_a_common_sink():
    quadruples = np.array([(a, 1, m, 1) for a in range(2, 10) for m in range(2, 10)])
    found = read([*quadruples.T, np.sin(np.arange(64))])
    assert (found.protocol.currents[:, 0] < 0).all() and (found.protocol.weights[:, 0] < 0).all()


@pytest.mark.parametrize("first", [None, 1, 13])
def test_frames_with_no_header(first):
    columns = [*np.tile(RING, (3, 1)).T, np.outer([1, 2, 3], OHMS).ravel()]
    if first:
        columns.insert(0, np.repeat(first + np.arange(3), len(RING)))
    found = read(columns)
    assert_disk(found, [1, 2, 3])
    assert found.names[0] == f"t.csv:{first or 1}"


def test_rounds_under_another_setting_are_no_frames():
    columns = [*np.tile(RING, (2, 1)).T, np.repeat([1000, 5000], len(RING)), np.tile(OHMS, 2)]
    with pytest.raises(InputError, match="'other: 5' differs"):
        read(columns)


def test_a_count_line_marks_pairs_of_neighbours_and_resistances():
    columns = [np.arange(1, 40), *WENNER.T[[2, 3, 0, 1]], resistances(WENNER)]
    found = read(columns, "Run 4" + 5 * "\t", '"39"', separator="\t")
    assert not found.bare
    assert_disk(found)
    assert any("count of 45" in note for note in read(columns, "45", separator="\t").ignored)


def test_unclear_pairs_are_asked_for():
    columns = [*WENNER.T[[0, 2, 3, 1]], resistances(WENNER)]
    with pytest.raises(InputError, match=r"driven pair .* data\.columns=\["):
        read(columns)
    assert_disk(read(columns, options=replace(OPTIONS, columns=("a", "m", "n", "b", "r"))))
    assert_disk(read(columns, "C+,P+,P-,C-,value"))
    with pytest.raises(InputError, match=r"5 columns, but data\.columns has 4"):
        read(columns, options=replace(OPTIONS, columns=("a", "m", "n", "b")))


def test_an_unclear_value_is_asked_for():
    with pytest.raises(InputError, match=r"columns 5, 6 may .* data\.columns=\["):
        read([*RING.T, OHMS, 1.1 * OHMS])
    with pytest.raises(InputError, match="no column gives the voltage"):
        read([*RING.T, 1 + OHMS], "a,b,m,n,rhoa")


@pytest.mark.parametrize(("electrode", "message"), [(2.5, "whole numbers"), (3, "the same")])
def test_a_mistyped_electrode_is_named(electrode, message):
    quadruples = RING.astype(object)
    quadruples[20, 1] = electrode
    with pytest.raises(InputError, match=f"line 21: .*{message}"):
        read([*quadruples.T, OHMS])


def test_counts_and_patterns_stay_bare(rng):
    u_shape = np.array([90, 30, 9, 5, 2, 1, 2, 5, 9, 30, 90])
    for values in (
        u_shape + rng.integers(0, 3, (160, 11)),
        rng.integers(0, 12, (208, 5)),
        np.column_stack([INDEX, RING]),
        RING,
    ):
        assert isinstance(read(values.T), Block)


def test_positions_above_a_table_are_never_dropped_in_silence():
    above = ["12# sensors", "#x y", *(f"{k / 10} 0.5" for k in range(12)), "108# data"]
    with pytest.raises(InputError, match=r"lines 3 to 14 .* positions"):
        read([*RING.T, OHMS], *above, "#a b m n r", separator=" ")
    with pytest.raises(InputError, match="line"):
        read([*RING.T, OHMS], *above, separator=" ")
    found = read([*RING.T, OHMS], *above, "#a b m n u", separator=" ")
    assert "positions" in found.ignored[-1]
