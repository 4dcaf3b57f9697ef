"""Which measurement each value of a frame is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.data.tank_options import TankOptions
from eit_runner.forward.protocol import Protocol, pair_pattern, trigonometric_pattern

# Up to this many electrodes, every skip between the two electrodes of a reading is tried.
_FEW_ELECTRODES = 32
# With more, only the skips below this are, and the drive's, and that of opposite electrodes.
_USUAL_SKIPS = 5
# Instruments leave out up to this many neighbours to each side of a driven electrode.
_WIDEST_MARGIN = 2
# A margin that leaves an injection fewer readings than this is not tried.
_FEWEST_READINGS = 5


@dataclass(frozen=True, eq=False)
class Wiring:
    """Measurements between two electrodes, in their stored order. Indices count from 0.

    Attributes:
        currents: (injections, electrodes), of unit amplitude.
        injection: The injection of each measurement, (values,).
        plus, minus: Its value is the potential of electrode ``plus`` less that of ``minus``.
        subtracted: If potentials x are stored, the measurements are x - x[subtracted].
        blank: The stored values that only fill a place, if there are any, (values,).
    """

    currents: Floats
    injection: Indices
    plus: Indices
    minus: Indices
    subtracted: Indices | None = None
    blank: Mask | None = None

    @cached_property
    def on_driven(self) -> Mask:
        """Whether each measurement reads an electrode that carries current."""
        driven = self.currents != 0
        return np.asarray(driven[self.injection, self.plus] | driven[self.injection, self.minus])

    @cached_property
    def trusted(self) -> Mask:
        """The values that any instrument gets right: the undriven ones, unless there are none."""
        trusted = ~self.on_driven | self.on_driven.all()
        return trusted if self.blank is None else trusted & ~self.blank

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
        protocol: ``skip``, ``opposite`` (N/2 injections), ``trigonometric``, ``two_terminal``,
            ``common_sink``, or the wiring that a user gave.
        skip: The electrodes between source and sink.
        measure_skip: The electrodes between the two of a reading.
        origin: The electrode, from 1, at which the cosines of a trigonometric drive peak.
        order: An injection's values start at electrode 1 (``fixed``) or its source (``rotating``).
        potentials: The values are the electrodes' potentials, not differences.
        driven: The readings on current-carrying electrodes are stored too.
        half: Of two reciprocal measurements, only the first is stored.
        margin: Without ``driven``, this many neighbours to each side of those electrodes are not
            read either.
        sink: The electrode, from 1, that is the sink of every injection of ``common_sink``.
        sink_stored: What that electrode has in a frame with ``driven``: ``nothing``, a ``reading``
            under each injection, or also a blank ``injection`` from itself to itself.
        dead: The electrodes, from 1, whose values mean nothing.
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
    margin: int = 0
    sink: int = 1
    sink_stored: str = "reading"
    dead: tuple[int, ...] = ()

    @cached_property
    def n_values(self) -> int:
        """The length of a frame; for the usual drives without building the wiring."""
        count = self.n_electrodes
        if self.protocol == "trigonometric":
            return (count - 1) * count
        if self.protocol == "two_terminal":
            return count * (count - 1) // 2
        if self.protocol == "common_sink" and self.driven:
            injections = count if self.sink_stored == "injection" else count - 1
            return injections * (count - 1 if self.sink_stored == "nothing" else count)
        repeats_injections = self.half and 2 * self._first_sink == count
        if self.protocol not in ("skip", "opposite") or repeats_injections:
            return len(self.wiring.injection)
        injections = count if self.protocol == "skip" else count // 2
        if self.driven:  # a reading on the driven pair is its own reciprocal
            return injections * (count + 1) // 2 if self.half else injections * count
        # Under the first injection, these readings start or end on an electrode that is not read.
        step = 0 if self.potentials else self.measure_skip + 1
        left_out = {
            (driven + distance - end) % count
            for driven in (0, self._first_sink)
            for distance in range(-self.margin, self.margin + 1)
            for end in (0, step)
        }
        return injections * (count - len(left_out)) // (2 if self.half else 1)

    @cached_property
    def trusted(self) -> Mask:
        """The wiring's trusted values that neither drive nor read a dead electrode."""
        wiring = self.wiring
        if not self.dead:
            return wiring.trusted
        dead: Mask = np.isin(np.arange(1, self.n_electrodes + 1), self.dead)
        dead_drives = np.asarray(wiring.currents[:, dead].any(axis=1))[wiring.injection]
        return np.asarray(wiring.trusted & ~(dead_drives | dead[wiring.plus] | dead[wiring.minus]))

    def measurements(self, frames: NDArray[Any]) -> NDArray[Any]:
        """Return what stored ``frames``, (frames, values), measure; NaN where they measure nothing.

        Potentials become differences. Under a common sink, a zero means "not measured".
        """
        wiring = self.wiring
        if self.protocol == "common_sink":
            frames = np.where(frames == 0, np.nan, frames)
        if wiring.blank is not None:
            frames = np.where(wiring.blank, np.nan, frames)
        return frames if wiring.subtracted is None else frames - frames[:, wiring.subtracted]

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
        injections = f"{drive} injections"
        if drive == "common_sink":
            injections = f"injections into electrode {self.sink}"
        stored = f"{'with' if self.driven else 'without'} the driven electrodes"
        if self.margin:
            stored += f" and {self.margin} to each side of them"
        if self.half:
            stored += " and without the reciprocal half"
        return (
            f"{len(self.wiring.currents)} {injections} on {self.n_electrodes} electrodes, as "
            f"{values} in {self.order} order, {stored}"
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
        elif self.protocol == "common_sink":
            identity = np.eye(count)
            currents = np.delete(identity, self.sink - 1, axis=0) - identity[self.sink - 1]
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
        if self.sink_stored == "nothing":
            wiring = wiring.select(wiring.plus != self.sink - 1)
        if self.potentials:
            wiring = _as_differences(wiring, self.driven)
        elif not self.driven:
            wiring = wiring.select(~_near_driven(wiring, self.margin))
        if self.sink_stored == "injection":
            wiring = _with_blank_injection(wiring, self.sink - 1)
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


def _near_driven(wiring: Wiring, margin: int) -> Mask:
    """Mark the readings on a driven electrode, or on one at most ``margin`` places from it."""
    driven = wiring.currents != 0
    near = np.any([np.roll(driven, shift, axis=1) for shift in range(-margin, margin + 1)], axis=0)
    return np.asarray(near[wiring.injection, wiring.plus] | near[wiring.injection, wiring.minus])


def _with_blank_injection(wiring: Wiring, position: int) -> Wiring:
    """Insert a blank value for each electrode, before the injection at ``position``.

    They are listed as repeats of the first injection, so that every injection has a current.
    """
    count = wiring.currents.shape[1]
    start = position * count
    rows = np.insert(np.arange(len(wiring.plus)), start, np.arange(count))
    blank = np.insert(np.zeros(len(wiring.plus), dtype=bool), start, np.ones(count, dtype=bool))
    subtracted = None
    if wiring.subtracted is not None:
        subtracted = wiring.subtracted[rows]
        subtracted = np.where(subtracted >= start, subtracted + count, subtracted)
    return replace(wiring.select(rows), subtracted=subtracted, blank=blank)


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


def standard_layouts(count: int, length: int, options: TankOptions) -> Iterator[Layout]:
    """Yield the layouts of one ring with the protocol of ``options``, simplest first.

    Families that cannot have frames of ``length`` values are passed over before they are built.
    """
    if length > count**2:
        return
    # A frame is injections times readings. Dropping the reciprocal half halves the injections.
    readings = [length / injections for injections in (count / 2, count - 1, count)]
    left_out = [count - each for each in readings if each.is_integer()]
    if any(-1 <= each <= 4 for each in left_out):  # source and sink are in four readings at most
        for drive in _pair_drives(count, options):
            yield from _pair_drive_layouts(drive, length, options.measure_skip)
        if options.skip is None:
            yield from _other_drive_layouts(count, options)
    if any(4 < each <= 4 * (2 * _WIDEST_MARGIN + 1) for each in left_out):
        for drive in _pair_drives(count, options):
            yield from _margin_layouts(drive, length, options.measure_skip)
    may_share_sink = options.protocol in (None, "common_sink") and options.skip is None
    if may_share_sink and (count - 1) * (count - 4) <= length <= count**2:
        yield from _common_sink_layouts(count, length, options)


def _pair_drives(count: int, options: TankOptions) -> Iterator[Layout]:
    """Yield a layout for each drive between two electrodes a fixed distance apart.

    A skip beyond half the ring is tried only if it is given: it looks like a rotated numbering.
    """
    protocol, opposite = options.protocol, count // 2 - 1
    skips = range(count // 2) if options.skip is None else [options.skip]
    if protocol in (None, "skip"):
        yield from (Layout(count, "skip", skip) for skip in skips if skip <= count - 2)
    if count % 2 == 0 and (protocol == "opposite" or (protocol is None and opposite in skips)):
        yield Layout(count, "opposite", opposite)


def _other_drive_layouts(count: int, options: TankOptions) -> Iterator[Layout]:
    """Yield the trigonometric and the two-terminal layouts."""
    if options.protocol in (None, "trigonometric"):
        # Formulas that number the electrodes from 1 put the cosines' peak at the last.
        peaks = [options.origin] if options.origin else [1, count]
        for peak, potentials in product(peaks, (False, True)):
            yield Layout(
                count,
                "trigonometric",
                measure_skip=options.measure_skip or 0,
                origin=peak,
                potentials=potentials,
            )
    if options.protocol in (None, "two_terminal"):
        yield Layout(count, "two_terminal")


def _margin_layouts(drive: Layout, length: int, measure_skip: int | None) -> Iterator[Layout]:
    """Yield the layouts of ``drive`` that leave out the driven electrodes' neighbours too."""
    measure_skips = sorted({0, drive.skip}) if measure_skip is None else [measure_skip]
    injections = drive.n_values // drive.n_electrodes
    if length % injections or length < _FEWEST_READINGS * injections:
        return
    for margin, skip in product(range(1, _WIDEST_MARGIN + 1), measure_skips):
        layout = Layout(
            drive.n_electrodes, drive.protocol, drive.skip, skip, driven=False, margin=margin
        )
        if layout.n_values == length:
            yield from (layout, replace(layout, order="rotating"))


def _common_sink_layouts(count: int, length: int, options: TankOptions) -> Iterator[Layout]:
    """Yield the layouts that drive each electrode in turn against one and the same sink."""
    sinks = list(range(1, count + 1)) if count <= _FEW_ELECTRODES else [1, count]
    if options.sink is not None:
        sinks = [options.sink] if options.sink <= count else []
    measure_skip = options.measure_skip or 0
    for sink, potentials in product(sinks, (True, False)):
        layout_with = partial(
            Layout,
            count,
            "common_sink",
            sink=sink,
            measure_skip=measure_skip,
            potentials=potentials,
        )
        yield layout_with(sink_stored="injection")
        yield layout_with(sink_stored="reading")
        if potentials:
            yield layout_with(sink_stored="nothing")
        # Each injection loses two potentials, or four differences, and fewer beside the sink.
        most_left_out = 2 if potentials else 4
        if 0 <= length - (count - 1) * (count - most_left_out) <= most_left_out:
            yield layout_with(driven=False)


def _pair_drive_layouts(drive: Layout, length: int, measure_skip: int | None) -> Iterator[Layout]:
    """Yield the ways to read and to store the injections of ``drive``."""
    count = drive.n_electrodes
    usual = {*range(_USUAL_SKIPS), drive.skip, count // 2 - 1}
    measure_skips = [k for k in range(count // 2) if count <= _FEW_ELECTRODES or k in usual]
    if measure_skip is not None:
        measure_skips = [measure_skip]
    n_readings = length * count / drive.n_values
    for order, driven in product(("fixed", "rotating"), (True, False)):
        may_be_whole = n_readings == count if driven else count - 4 <= n_readings < count
        layout_with = partial(
            Layout, count, drive.protocol, skip=drive.skip, order=order, driven=driven
        )
        for reading_skip in measure_skips:
            if may_be_whole:
                yield layout_with(measure_skip=reading_skip)
            if drive.protocol == "skip" and reading_skip == drive.skip:
                yield layout_with(measure_skip=reading_skip, half=True)
        if may_be_whole:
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
