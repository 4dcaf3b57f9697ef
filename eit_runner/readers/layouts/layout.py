"""Which measurement each value of a frame is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.forward.protocol import Protocol, pair_pattern, trigonometric_pattern

# Up to this many electrodes, every skip between the two electrodes of a reading is tried.
_FEW_ELECTRODES = 32
# With more, only the skips below this are, and the drive's, and that of opposite electrodes.
_USUAL_SKIPS = 5


@dataclass(frozen=True, eq=False)
class Wiring:
    """Measurements between two electrodes, in their stored order. Indices count from 0.

    Attributes:
        currents: (injections, electrodes), of unit amplitude.
        injection: The injection of each measurement, (values,).
        plus, minus: Its value is the potential of electrode ``plus`` less that of ``minus``.
        subtracted: If potentials x are stored, the measurements are x - x[subtracted].
    """

    currents: Floats
    injection: Indices
    plus: Indices
    minus: Indices
    subtracted: Indices | None = None

    @cached_property
    def on_driven(self) -> Mask:
        """Whether each measurement reads an electrode that carries current."""
        driven = self.currents != 0
        return np.asarray(driven[self.injection, self.plus] | driven[self.injection, self.minus])

    @cached_property
    def trusted(self) -> Mask:
        """The values that any instrument gets right: the undriven ones, unless there are none."""
        return ~self.on_driven | self.on_driven.all()

    @cached_property
    def reciprocity_keys(self) -> Indices:
        """A number that is the same for measurements that reciprocity makes equal in size."""
        count = self.currents.shape[1]

        def pair(first: Indices, second: Indices) -> Indices:
            return np.asarray(np.minimum(first, second) * count + np.maximum(first, second))

        read = pair(self.plus, self.minus)
        driven_in_pairs = np.count_nonzero(self.currents) <= 2 * len(self.currents)
        if not driven_in_pairs:  # then no measurement is another's reciprocal
            return np.asarray(self.injection * count**2 + read)
        drive = pair(self.currents.argmax(axis=1), self.currents.argmin(axis=1))[self.injection]
        return np.asarray(np.minimum(drive, read) * count**2 + np.maximum(drive, read))

    def select(self, keep: Mask | Indices) -> "Wiring":
        return Wiring(self.currents, self.injection[keep], self.plus[keep], self.minus[keep])

    def voltages(self, resistance: Floats) -> Floats:
        """Return the values of a body with this ``resistance`` matrix, (electrodes,) * 2."""
        potentials = self.currents @ resistance
        return potentials[self.injection, self.plus] - potentials[self.injection, self.minus]

    def protocol(self, current: float) -> Protocol:
        """Return the same measurements under currents of the amplitude ``current``, A."""
        identity = np.eye(self.currents.shape[1])
        weights = identity[self.plus] - identity[self.minus]
        return Protocol(current * self.currents, self.injection, weights)


def wiring_of(protocol: Protocol) -> Wiring:
    """Return the wiring of a protocol whose readings are differences."""
    currents, weights = protocol.currents, protocol.weights
    return Wiring(
        currents / np.abs(currents).max(),
        protocol.injection,
        weights.argmax(axis=1),
        weights.argmin(axis=1),
    )


@dataclass(frozen=True)
class Layout:
    """A way in which instruments store a frame, injection after injection.

    Attributes:
        protocol: ``skip``, ``opposite`` (N/2 injections), ``trigonometric``, ``two_terminal``, or
            the wiring that a user gave.
        skip: The electrodes between source and sink.
        measure_skip: The electrodes between the two of a reading.
        origin: The electrode, from 1, at which the cosines of a trigonometric drive peak.
        order: An injection's values start at electrode 1 (``fixed``) or its source (``rotating``).
        potentials: The values are the electrodes' potentials, not differences.
        driven: The readings on current-carrying electrodes are stored too.
        half: Of two reciprocal measurements, only the first is stored.
    """

    n_electrodes: int
    protocol: str | Wiring
    skip: int = 0
    measure_skip: int = 0
    origin: int = 1
    order: str = "fixed"
    potentials: bool = False
    driven: bool = True
    half: bool = False

    @cached_property
    def n_values(self) -> int:
        """The length of a frame; for the usual drives without building the wiring."""
        count = self.n_electrodes
        if self.protocol not in ("skip", "opposite") or self.half:
            return len(self.wiring.injection)
        injections = count if self.protocol == "skip" else count // 2
        if self.driven:
            return injections * count
        # Under the first injection, these readings start or end on the source 0 or on the sink.
        step = 0 if self.potentials else self.measure_skip + 1
        on_driven = {0, self._first_sink, -step % count, (self._first_sink - step) % count}
        return injections * (count - len(on_driven))

    def is_neighbour(self, other: "Layout") -> bool:
        """Whether ``other`` differs only by one electrode in its skips, or in its order."""
        apart = max(abs(self.skip - other.skip), abs(self.measure_skip - other.measure_skip))
        same = replace(other, skip=self.skip, measure_skip=self.measure_skip, order=self.order)
        return apart <= 1 and same == self

    def describe(self) -> str:
        """Return the layout in words, for messages."""
        drive = self.protocol if isinstance(self.protocol, str) else "the listed"
        if drive == "two_terminal":
            return f"two-terminal readings of every pair of {self.n_electrodes} electrodes"
        if drive == "skip":
            named = {0: "adjacent", self.n_electrodes / 2 - 1: "opposite"}
            drive = named.get(self.skip, f"skip-{self.skip}")
        values = "electrode potentials" if self.potentials else "differences"
        if self.measure_skip and not self.potentials:
            values = f"skip-{self.measure_skip} differences"
        return (
            f"{len(self.wiring.currents)} {drive} injections on {self.n_electrodes} electrodes, as "
            f"{values} in {self.order} order, {'with' if self.driven else 'without'} the driven "
            f"electrodes{' and without the reciprocal half' if self.half else ''}"
        )

    @property
    def _first_sink(self) -> int:
        """The sink of the injection whose source is electrode 0."""
        return self.n_electrodes // 2 if self.protocol == "opposite" else self.skip + 1

    def _complete(self) -> Wiring:
        """Return every reading under every injection, in fixed order."""
        count = self.n_electrodes
        currents: Floats
        if isinstance(self.protocol, Wiring):
            return self.protocol
        if self.protocol == "two_terminal":
            first, second = np.triu_indices(count, 1)
            currents = np.eye(count)[first] - np.eye(count)[second]
            return Wiring(currents, np.arange(len(first)), first, second)
        if self.protocol == "trigonometric":
            currents = np.roll(trigonometric_pattern(count), self.origin - 1, axis=1)
        else:
            currents = pair_pattern(count, self._first_sink - 1)
            currents = currents[: count // 2] if self.protocol == "opposite" else currents
        injection, plus = np.divmod(np.arange(len(currents) * count), count)
        return Wiring(currents, injection, plus, (plus + self.measure_skip + 1) % count)

    @cached_property
    def wiring(self) -> Wiring:
        """The measurements of a frame, in their stored order."""
        wiring = self._complete()
        if self.order == "rotating":
            wiring = _starting_at_source(wiring)
        if self.potentials:
            return _as_differences(wiring, self.driven)
        if not self.driven:
            wiring = wiring.select(~wiring.on_driven)
        if self.half:
            _, first_of_each = np.unique(wiring.reciprocity_keys, return_index=True)
            wiring = wiring.select(np.sort(first_of_each))
        return wiring


def _starting_at_source(wiring: Wiring) -> Wiring:
    """Rotate each injection's readings, so that they start at its source electrode."""
    index = np.arange(len(wiring.plus)).reshape(len(wiring.currents), -1)
    n_readings = index.shape[1]
    rotated = (wiring.currents.argmax(axis=1)[:, None] + np.arange(n_readings)) % n_readings
    return wiring.select(np.take_along_axis(index, rotated, axis=1).ravel())


def _as_differences(wiring: Wiring, with_driven: bool) -> Wiring:
    """Take each potential against that of the next undriven electrode, which cancels the ground."""
    driven = wiring.currents != 0
    avoided = driven & (driven.sum(axis=1, keepdims=True) == 2)  # other drives leave none free
    if not with_driven:
        wiring = wiring.select(~driven[wiring.injection, wiring.plus])
    injection, plus, count = wiring.injection, wiring.plus, driven.shape[1]
    minus = (plus + 1) % count
    for _ in range(2):  # source and sink may both be in the way
        minus = (minus + avoided[injection, minus]) % count
    position = np.zeros(driven.shape, dtype=np.intp)
    position[injection, plus] = np.arange(len(plus))
    return Wiring(wiring.currents, injection, plus, minus, position[injection, minus])


def may_have_length(count: int, length: int) -> bool:
    """Whether any standard layout of ``count`` electrodes may have frames of ``length`` values.

    It is a quick test, before any layout is built. A frame is injections times readings, where
    dropping the reciprocal half counts as halving the injections.
    """
    return any(
        length == injections * readings
        for injections in (count / 2, count - 1, count)
        for readings in range(count - 4, count + 2)
    )


def standard_layouts(
    count: int, protocol: str | None, skip: int | None, measure_skip: int | None, origin: int | None
) -> Iterator[Layout]:
    """Yield the layouts of one ring with these settings, or any where ``None``; simplest first.

    A skip beyond half the ring is tried only if it is given: it looks like a rotated numbering.
    """
    opposite = count // 2 - 1
    skips = range(count // 2) if skip is None else [skip]
    if protocol in (None, "skip"):
        for drive_skip in skips:
            if drive_skip <= count - 2:
                yield from _pair_drive_layouts(Layout(count, "skip", drive_skip), measure_skip)
    if count % 2 == 0 and (protocol == "opposite" or (protocol is None and opposite in skips)):
        yield from _pair_drive_layouts(Layout(count, "opposite", opposite), measure_skip)
    if protocol in (None, "trigonometric") and skip is None:
        # Formulas that number the electrodes from 1 put the cosines' peak at the last.
        for peak, potentials in product([origin] if origin else [1, count], (False, True)):
            yield Layout(
                count,
                "trigonometric",
                measure_skip=measure_skip or 0,
                origin=peak,
                potentials=potentials,
            )
    if protocol in (None, "two_terminal") and skip is None:
        yield Layout(count, "two_terminal")


def _pair_drive_layouts(drive: Layout, measure_skip: int | None) -> Iterator[Layout]:
    """Yield the ways to read and to store the injections of ``drive``."""
    count = drive.n_electrodes
    usual = {*range(_USUAL_SKIPS), drive.skip, count // 2 - 1}
    measure_skips = [k for k in range(count // 2) if count <= _FEW_ELECTRODES or k in usual]
    if measure_skip is not None:
        measure_skips = [measure_skip]
    for order, driven in product(("fixed", "rotating"), (True, False)):
        layout_with = partial(
            Layout, count, drive.protocol, skip=drive.skip, order=order, driven=driven
        )
        for reading_skip in measure_skips:
            yield layout_with(measure_skip=reading_skip)
            if drive.protocol == "skip" and reading_skip == drive.skip:
                yield layout_with(measure_skip=reading_skip, half=True)
        yield layout_with(measure_skip=measure_skips[0], potentials=True)


def given_layouts(wiring: Wiring) -> Iterator[Layout]:
    """Yield the ways in which the measurements that a user listed may be stored."""
    count = wiring.currents.shape[1]
    readings = np.bincount(wiring.injection)
    # Only equally many readings for one injection after another can be rotated, or be potentials.
    grid = np.ptp(readings) == 0 and bool(np.all(np.diff(wiring.injection) >= 0))
    for order, driven in product(("fixed", "rotating") if grid else ("fixed",), (True, False)):
        if driven or 0 < wiring.on_driven.sum() < len(wiring.on_driven):
            yield Layout(count, wiring, order=order, driven=driven)
    if grid and readings[0] == count:
        yield Layout(count, wiring, potentials=True)
