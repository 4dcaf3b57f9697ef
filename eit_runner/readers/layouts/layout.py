"""Which measurement each value of a frame is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.forward.protocol import Protocol, pair_pattern, trigonometric_pattern

# Up to this many electrodes every reading skip is tried, and beyond it only the usual ones.
_EVERY_SKIP = 32
_USUAL_SKIPS = 5


@dataclass(frozen=True, eq=False)
class Wiring:
    """Measurements between two electrodes, in their stored order. Indices count from 0.

    Attributes:
        currents: (injections, electrodes), of unit amplitude.
        injection, plus, minus: Of each measurement, (values,).
        subtracted: For electrode potentials, the stored value that each is taken against.
    """

    currents: Floats
    injection: Indices
    plus: Indices
    minus: Indices
    subtracted: Indices | None = None

    @cached_property
    def on_driven(self) -> Mask:
        driven = self.currents != 0
        return np.asarray(driven[self.injection, self.plus] | driven[self.injection, self.minus])

    @cached_property
    def trusted(self) -> Mask:
        """The values that any instrument gets right: the undriven ones, unless there are none."""
        return ~self.on_driven | self.on_driven.all()

    @cached_property
    def keys(self) -> Indices:
        """A number that is the same for measurements that reciprocity makes equal in size."""
        count = self.currents.shape[1]

        def pair(first: Indices, second: Indices) -> Indices:
            return np.asarray(np.minimum(first, second) * count + np.maximum(first, second))

        read = pair(self.plus, self.minus)
        if np.count_nonzero(self.currents) > 2 * len(self.currents):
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
        sink, step = self._sink, 0 if self.potentials else self.measure_skip + 1
        touched = 0 if self.driven else len({0, sink, -step % count, (sink - step) % count})
        return (count - touched) * (count if self.protocol == "skip" else count // 2)

    def neighbours(self, other: "Layout") -> bool:
        """Whether ``other`` differs only by one electrode in its skips, or in its order."""
        apart = max(abs(self.skip - other.skip), abs(self.measure_skip - other.measure_skip))
        same = replace(other, skip=self.skip, measure_skip=self.measure_skip, order=self.order)
        return apart <= 1 and same == self

    def describe(self) -> str:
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
    def _sink(self) -> int:
        return self.n_electrodes // 2 if self.protocol == "opposite" else self.skip + 1

    def _complete(self) -> Wiring:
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
            currents = pair_pattern(count, self._sink - 1)
            currents = currents[: count // 2] if self.protocol == "opposite" else currents
        injection, plus = np.divmod(np.arange(len(currents) * count), count)
        return Wiring(currents, injection, plus, (plus + self.measure_skip + 1) % count)

    @cached_property
    def wiring(self) -> Wiring:
        wiring = self._complete()
        if self.order == "rotating":
            index = np.arange(len(wiring.plus)).reshape(len(wiring.currents), -1)
            turned = wiring.currents.argmax(axis=1)[:, None] + np.arange(index.shape[1])
            wiring = wiring.select(np.take_along_axis(index, turned % index.shape[1], 1).ravel())
        if self.potentials:
            return _as_differences(wiring, self.driven)
        if not self.driven:
            wiring = wiring.select(~wiring.on_driven)
        if self.half:
            wiring = wiring.select(np.sort(np.unique(wiring.keys, return_index=True)[1]))
        return wiring


def _as_differences(wiring: Wiring, with_driven: bool) -> Wiring:
    """Take each potential against that of the next undriven electrode, which cancels the ground."""
    driven = wiring.currents != 0
    avoided = driven & (driven.sum(axis=1, keepdims=True) == 2)
    if not with_driven:
        wiring = wiring.select(~driven[wiring.injection, wiring.plus])
    injection, plus, count = wiring.injection, wiring.plus, driven.shape[1]
    minus = (plus + 1) % count
    for _ in range(2):
        minus = (minus + avoided[injection, minus]) % count
    position = np.zeros(driven.shape, dtype=np.intp)
    position[injection, plus] = np.arange(len(plus))
    return Wiring(wiring.currents, injection, plus, minus, position[injection, minus])


def could_fill(count: int, length: int) -> bool:
    """Whether any standard layout of ``count`` electrodes may have frames of ``length`` values."""
    return any(
        2 * length in (count * readings, 2 * count * readings, 2 * (count - 1) * readings)
        for readings in range(count - 4, count + 2)
    )


def standard_layouts(
    count: int, protocol: str | None, skip: int | None, measure_skip: int | None, origin: int | None
) -> Iterator[Layout]:
    """Yield the layouts of one ring with these settings, or any where ``None``; plainest first.

    A skip beyond half the ring is tried only if it is given: it looks like a turned numbering.
    """
    skips = range(count // 2) if skip is None else [skip]
    drives = [("skip", value) for value in skips if value <= count - 2]
    drives += [("opposite", count // 2 - 1)] if count % 2 == 0 else []
    for kind, drive_skip in drives:
        if protocol not in (None, kind) or (protocol is None and drive_skip not in skips):
            continue
        usual = {*range(_USUAL_SKIPS), drive_skip, count // 2 - 1}
        reads = [k for k in range(count // 2) if count <= _EVERY_SKIP or k in usual]
        reads = reads if measure_skip is None else [measure_skip]
        for order, driven in product(("fixed", "rotating"), (True, False)):
            for read in reads:
                yield Layout(count, kind, drive_skip, read, 1, order, False, driven)
                if kind == "skip" and read == drive_skip:
                    yield Layout(count, kind, drive_skip, read, 1, order, False, driven, half=True)
            yield Layout(count, kind, drive_skip, reads[0], 1, order, True, driven)
    if protocol in (None, "trigonometric") and skip is None:
        # Formulas that number the electrodes from 1 put the cosines' peak at the last.
        for start, potentials in product([origin] if origin else [1, count], (False, True)):
            yield Layout(count, "trigonometric", 0, measure_skip or 0, start, "fixed", potentials)
    if protocol in (None, "two_terminal") and skip is None:
        yield Layout(count, "two_terminal")


def given_layouts(wiring: Wiring) -> Iterator[Layout]:
    """Yield the ways in which the measurements that a user listed may be stored."""
    count, readings = wiring.currents.shape[1], np.bincount(wiring.injection)
    grid = np.ptp(readings) == 0 and bool(np.all(np.diff(wiring.injection) >= 0))
    for order, driven in product(("fixed", "rotating") if grid else ("fixed",), (True, False)):
        if driven or 0 < wiring.on_driven.sum() < len(wiring.on_driven):
            yield Layout(count, wiring, order=order, driven=driven)
    if grid and readings[0] == count:
        yield Layout(count, wiring, potentials=True)
