"""Finds the four columns of electrodes in a table of numbers, by the protocol that they form.

Such columns hold small whole numbers, run over much the same electrodes, and fall into two pairs
neither of which names an electrode twice. Only that division into pairs changes a measurement. By
reciprocity the driven and the measured pair may be exchanged, and exchanging the two columns of a
pair flips every sign, which the polarity check finds.
"""

import re
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner import limits
from eit_runner.arrays import Floats

Roles = tuple[int, int, int, int]
"""The positions of the columns of source, sink, plus and minus."""

# The three ways to divide four columns into two pairs. Neighbours come first.
_PAIRINGS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))
# This share of the rows may be mistyped. They are named when the table is read.
_MISTYPED_SHARE = 0.02
# The smallest ring that gives an image has this many electrodes.
_MIN_ELECTRODES = 6
# A protocol has at least this many measurements for each electrode, as the smallest ring has.
_MIN_MEASUREMENTS_PER_ELECTRODE = 1.5
# The numbers that occur fill this share of their range, as when every other port is used.
_MIN_DENSITY = 0.5
# Electrodes count from 0 or 1, and the first two may be unplugged.
_MAX_LOWEST_ELECTRODE = 3
# On average a column holds this share of the electrodes. With a common sink it is just under half.
_MIN_COVERAGE = 0.4
# A table with more columns of small whole numbers than this holds an instrument's raw counts.
_MAX_CANDIDATES = 9
# A protocol uses its pairs again and again, and a wrong division has many more distinct ones. A
# division is clear if each other one has this many times as many.
_CLEAR_RATIO = 1.5
# The second pair is the driven one if the first changes this many times as often down the rows.
_DRIVE_RATIO = 2
# What sets the two titles of a pair apart, as in F+ and F-, Tx1 and Tx2, or inj_pos and inj_neg.
_NEGATIVE_MARK = re.compile(r"(?i)-\W*$|^-|(?<![a-z])(neg(ative)?|minus|lo(w)?)(?![a-z])")
_OTHER_MARK = re.compile(r"(?i)[+\d]|(?<![a-z])(pos(itive)?|plus|hi(gh)?)(?![a-z])")


@dataclass(frozen=True)
class ElectrodeColumns:
    """The likeliest ``roles``, and whether the content rules out all others."""

    roles: Roles
    is_clear: bool


def find_electrode_columns(
    values: NDArray[Any], titles: list[str] | None, neighbours_pair: bool
) -> ElectrodeColumns | None:
    """Return the columns of ``values`` that form a protocol, or ``None`` if no four do.

    ``neighbours_pair`` says that the file's format puts the columns of each pair side by side.
    """
    sample = values[: limits.MEASUREMENTS]
    with np.errstate(invalid="ignore"):
        numbers = sample.real
        fits = (sample == np.round(numbers)) & (numbers >= 0) & (numbers <= limits.ELECTRODES)
    candidates = np.flatnonzero(fits.mean(axis=0) >= 1 - _MISTYPED_SHARE).tolist()
    if not 4 <= len(candidates) <= _MAX_CANDIDATES:
        return None

    ranked = []
    for columns in combinations(candidates, 4):
        quadruples = numbers[fits[:, columns].all(axis=1)][:, columns]
        if coverage := _protocol_coverage(quadruples):
            # A column that numbers the injections or readings is a copy of another one.
            has_copy = _n_distinct_columns(quadruples) == 3
            side_by_side = columns[3] - columns[0] == 3
            ranked.append(((not has_copy, coverage, side_by_side), columns, quadruples))
    if not ranked:
        return None
    rank, columns, quadruples = max(ranked, key=lambda entry: entry[0])
    has_rival = any(
        other_rank == rank and _n_distinct_columns(numbers[:, [*columns, *other]]) > 4
        for other_rank, other, _ in ranked
    )
    names = [titles[k] for k in columns] if titles else [""] * 4
    pairing, is_clear = _choose_pairing(quadruples, names, neighbours_pair)
    source, sink, plus, minus = (columns[k] for k in _oriented(quadruples, names, pairing))
    return ElectrodeColumns((source, sink, plus, minus), is_clear and not has_rival)


def _n_distinct_rows(columns: Floats) -> int:
    digits = (limits.ELECTRODES + 1) ** np.arange(columns.shape[1])
    return len(np.unique(columns @ digits))


def _n_distinct_columns(columns: Floats) -> int:
    return len({column.tobytes() for column in columns.T})


def _possible_pairings(quadruples: Floats) -> list[Roles]:
    """Return the divisions into pairs in which no pair names an electrode twice."""
    possible = []
    for a, b, m, n in _PAIRINGS:
        twice = (quadruples[:, a] == quadruples[:, b]) | (quadruples[:, m] == quadruples[:, n])
        if twice.mean() <= _MISTYPED_SHARE:
            possible.append((a, b, m, n))
    return possible


def _protocol_coverage(quadruples: Floats) -> float:
    """Return the mean share of the electrodes that a column holds, or 0 if it is no protocol."""
    electrodes, uses = np.unique(quadruples, return_counts=True)
    electrodes = electrodes[uses > 1]  # a mistyped number occurs once
    count = len(electrodes)
    if (
        count < _MIN_ELECTRODES
        or electrodes[0] > _MAX_LOWEST_ELECTRODE
        or count < _MIN_DENSITY * np.ptp(electrodes)
        or _n_distinct_rows(quadruples) < _MIN_MEASUREMENTS_PER_ELECTRODE * count
        or not _possible_pairings(quadruples)
    ):
        return 0.0
    held = [len(np.unique(column)) for column in quadruples.T]
    coverage = float(np.mean(held)) / len(uses)
    return coverage if coverage >= _MIN_COVERAGE else 0.0


def _choose_pairing(
    quadruples: Floats, titles: list[str], neighbours_pair: bool
) -> tuple[Roles, bool]:
    """Return the likeliest division into pairs, and whether it is clear."""
    possible = _possible_pairings(quadruples)
    if neighbours_pair and _PAIRINGS[0] in possible:
        return _PAIRINGS[0], True

    def n_pairs(pairing: Roles) -> int:
        return sum(_n_distinct_rows(quadruples[:, pair]) for pair in (pairing[:2], pairing[2:]))

    best = min(possible, key=n_pairs)
    rivals = [pairing for pairing in possible if pairing != best]
    # Two equal columns, as with a common sink, make two divisions the same measurement.
    rivals = [rival for rival in rivals if _pairs(quadruples, rival) != _pairs(quadruples, best)]
    if all(n_pairs(rival) >= _CLEAR_RATIO * n_pairs(best) for rival in rivals):
        return best, True
    stems = [_OTHER_MARK.sub("", _NEGATIVE_MARK.sub("", title)).strip(" _") for title in titles]
    for a, b, m, n in possible:
        if stems[a] == stems[b] != stems[m] == stems[n]:
            return (a, b, m, n), True
    return possible[0], False


def _pairs(quadruples: Floats, pairing: Roles) -> set[frozenset[bytes]]:
    """Return the content of the two pairs, without regard to any order."""
    columns = [quadruples[:, k].tobytes() for k in pairing]
    return {frozenset(columns[:2]), frozenset(columns[2:])}


def _oriented(quadruples: Floats, titles: list[str], pairing: Roles) -> list[int]:
    """Put the driven pair first, and in each pair put last a title that is marked as negative."""
    first, second = (
        sorted(pair, key=lambda k: bool(_NEGATIVE_MARK.search(titles[k])))
        for pair in (pairing[:2], pairing[2:])
    )

    def n_changes(pair: list[int]) -> int:
        return int(np.diff(quadruples[:, pair], axis=0).any(axis=1).sum())

    return second + first if n_changes(first) > _DRIVE_RATIO * n_changes(second) else first + second
