"""The protocols that a stated one is easily mistaken for: other skips, orders and transposes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.forward.protocol import Protocol, pair_pattern

# A ring with fewer electrodes has no four-electrode measurement.
_SMALLEST_RING = 4


@dataclass(frozen=True)
class Ordering:
    """What the values of a frame are, and how they are ordered.

    Attributes:
        skip: Electrodes between source and sink; ``None`` for any other kind of drive.
        measure_skip: Electrodes between the two of a reading; ``None`` for any other readings.
        rotating: Each injection's readings start at its source, and not at electrode 1.
        table_rows: The frame was filled into a table of this many rows, row by row, and read out
            column by column. It is 1 for a frame that is not transposed.
        backwards: Each injection's readings run the other way round the ring. In rotating order
            that leaves a round homogeneous body's values as they are.
    """

    skip: int | None = None
    measure_skip: int | None = None
    rotating: bool = False
    table_rows: int = 1
    backwards: bool = False


@dataclass(frozen=True, eq=False)
class Rival:
    """A protocol with as many values as the stated one. Its readings are rows of ``pattern``."""

    ordering: Ordering
    currents: Floats
    pattern: Floats
    injection: Indices
    reading: Indices

    def protocol(self) -> Protocol:
        return Protocol(self.currents, self.injection, self.pattern[self.reading])

    def voltages(self, resistance: Floats) -> Floats:
        """Return ``voltages_from_resistance(self.protocol(), resistance)``, but more quickly."""
        table = self.currents @ resistance @ self.pattern.T
        return np.asarray(table[self.injection, self.reading])

    def transposed(self, rows: int) -> "Rival":
        order = np.arange(len(self.injection)).reshape(rows, -1).T.ravel()
        return self._reordered(order, replace(self.ordering, table_rows=rows))

    def backwards(self) -> "Rival":
        order = np.arange(len(self.injection)).reshape(len(self.currents), -1)[:, ::-1].ravel()
        return self._reordered(order, replace(self.ordering, backwards=True))

    def _reordered(self, order: Indices, ordering: Ordering) -> "Rival":
        return Rival(
            ordering, self.currents, self.pattern, self.injection[order], self.reading[order]
        )


def ordering_of(protocol: Protocol) -> Ordering:
    """Return the skips and the order of ``protocol``, as far as it has any."""
    ring_size = _ring_size(protocol)
    within = _within_a_ring(protocol.weights, ring_size)
    first_electrodes = protocol.weights[within].argmax(axis=1)
    same_injection = np.diff(protocol.injection[within]) == 0
    return Ordering(
        skip=_common_skip(protocol.currents, ring_size),
        measure_skip=_common_skip(protocol.weights, ring_size),
        rotating=bool((np.diff(first_electrodes)[same_injection] < 0).any()),
    )


def rival_protocols(stated: Protocol) -> Iterator[Rival]:
    """Yield the rivals of ``stated``, those that differ from it in the fewest ways first."""
    ordering, count = ordering_of(stated), stated.n_measurements
    n_injections = len(stated.currents)
    is_table = count % n_injections == 0
    if is_table:
        pattern, reading = np.unique(stated.weights, axis=0, return_inverse=True)
        same = Rival(ordering, stated.currents, pattern, stated.injection, reading.ravel())
        for rows in dict.fromkeys((n_injections, count // n_injections)):
            yield same.transposed(rows)
        if ordering.rotating:
            yield same.backwards()

    builder = _RivalBuilder(stated)
    orders = (ordering.rotating, not ordering.rotating)
    orderings = [
        Ordering(*skips, order)
        for skips, order in product(_skips(ordering, builder.ring_size), orders)
    ]
    rivals = (builder.build(other) for other in orderings if other != ordering)
    upright = [rival for rival in rivals if len(rival.injection) == count]
    yield from upright
    if is_table:
        yield from (rival.transposed(n_injections) for rival in upright)


def _ring_size(protocol: Protocol) -> int:
    """Return the size of the largest rings within which all readings have one skip."""
    count = protocol.n_electrodes
    sizes = (size for size in range(count, _SMALLEST_RING - 1, -1) if count % size == 0)
    return next((size for size in sizes if _common_skip(protocol.weights, size) is not None), count)


def _within_a_ring(rows: Floats, ring_size: int) -> Mask:
    """Mark the pairs of electrodes, +1 and -1 in each of ``rows``, that lie in one ring."""
    return np.asarray(rows.argmax(axis=1) // ring_size == rows.argmin(axis=1) // ring_size)


def _common_skip(rows: Floats, ring_size: int) -> int | None:
    """Return the skip of ``rows``, if all are pairs and those within a ring have the same."""
    if (np.count_nonzero(rows, axis=1) != 2).any():
        return None
    pairs = rows[_within_a_ring(rows, ring_size)]
    skips = np.unique((pairs.argmin(axis=1) - pairs.argmax(axis=1) - 1) % ring_size)
    return int(skips[0]) if len(skips) == 1 else None


def _skips(stated: Ordering, ring_size: int) -> list[tuple[int | None, int]]:
    """List the drive's and the readings' skips to try.

    One of the two is changed, or they are exchanged, or they are a usual pair: equal, or with
    adjacent readings.
    """
    every = range(ring_size - 1)
    skip, measure_skip = stated.skip, stated.measure_skip or 0
    pairs = [(skip, other) for other in (measure_skip, *every)]
    if skip is not None:
        pairs += [(other, measure_skip) for other in every]
        pairs += [(other, other) for other in every]
        pairs += [(other, 0) for other in every]
        pairs.append((measure_skip, skip))
    return list(dict.fromkeys(pairs))


class _RivalBuilder:
    """Builds protocols that keep the stated one's sources, rings and use of driven electrodes."""

    def __init__(self, stated: Protocol) -> None:
        self.ring_size = _ring_size(stated)
        self._currents = stated.currents
        self._sources = stated.currents.argmax(axis=1)
        self._rings = np.eye(stated.n_electrodes // self.ring_size)
        self._with_driven = bool(stated.on_driven.any())
        across = stated.weights[~_within_a_ring(stated.weights, self.ring_size)]
        first_rows = np.unique(across, axis=0, return_index=True)[1]
        self._across_rings = across[np.sort(first_rows)]

    def build(self, ordering: Ordering) -> Rival:
        currents = (
            self._currents if ordering.skip is None else self._with_sinks_moved(ordering.skip)
        )
        within_rings = np.kron(
            self._rings, pair_pattern(self.ring_size, ordering.measure_skip or 0)
        )
        pattern = np.vstack([within_rings, self._across_rings])
        injection, reading = np.divmod(np.arange(len(currents) * len(pattern)), len(pattern))
        if ordering.rotating:
            rotated = self._along_ring(reading, self._sources[injection])
            reading = np.where(reading < len(within_rings), rotated, reading)
        if not self._with_driven:
            keep = (np.abs(currents) @ np.abs(pattern).T)[injection, reading] == 0
            injection, reading = injection[keep], reading[keep]
        return Rival(ordering, currents, pattern, injection, reading)

    def _with_sinks_moved(self, skip: int) -> Floats:
        old_sinks = self._currents.argmin(axis=1)
        position = (self._sources + skip + 1) % self.ring_size
        sinks = old_sinks - old_sinks % self.ring_size + position
        identity = np.eye(self._currents.shape[1])
        amplitudes = self._currents.max(axis=1, keepdims=True)
        return np.asarray(amplitudes * (identity[self._sources] - identity[sinks]))

    def _along_ring(self, electrodes: Indices, steps: Indices) -> Indices:
        return electrodes - electrodes % self.ring_size + (electrodes + steps) % self.ring_size
