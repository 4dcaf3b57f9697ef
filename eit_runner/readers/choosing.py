"""Settling what a user left open about a recording, and finding better readings than the given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data.measurements import Measurements
from eit_runner.data.tank_options import Settings, TankOptions
from eit_runner.diagnostics.homogeneous_fit import likeness, real_part, ring_resistance
from eit_runner.forward.protocol import Protocol
from eit_runner.readers.formats.bare import lay_out
from eit_runner.readers.formats.block import Block
from eit_runner.readers.layouts.arrangement import Along, Arrangement, arrangements
from eit_runner.readers.layouts.layout import (
    Layout,
    Wiring,
    could_fill,
    given_layouts,
    standard_layouts,
    wiring_of,
)
from eit_runner.readers.layouts.search import Reading, Sample, Search
from eit_runner.readers.reading import Interpreter, Recording, read_file

# With fewer electrodes a homogeneous tank's values are nearly all alike, and show no layout.
_FEWEST = 6
LAYOUT_KEYS = ("n_electrodes", "protocol", "skip", "measure_skip", "origin", "order", "magnitudes")
"""What the named experiments fix, and a cure may therefore have to change."""


@dataclass(frozen=True, eq=False)
class Chooser:
    """``resistance(count)`` gives a homogeneous body, and ``pattern`` the file of that key."""

    data: Recording
    reference: Recording | None
    resistance: Callable[[int], Floats] = ring_resistance
    pattern: Wiring | None = None

    def readings(self, options: TankOptions) -> list[Reading]:
        """Rank the readings of bare numbers that agree with ``options``."""
        assert isinstance(self.data.first, Block)
        data, reference = _sample(self.data.first, options, options.along), None
        if self.reference is not None and isinstance(self.reference.first, Block):
            reference = _sample(self.reference.first, options, options.reference_along, loose=True)

        def layouts(length: int) -> Iterator[Layout]:
            for layout in self._layouts(options, length):
                wanted = (options.order, options.potentials, options.values)
                own = (layout.order, layout.potentials, length)
                if layout.protocol in ("trigonometric", "two_terminal") or self.pattern:
                    own = (wanted[0] or layout.order, *own[1:])  # these have only one order
                if all(w in (None, o) for w, o in zip(wanted, own, strict=True)):
                    yield from [layout] if layout.n_values == length else []

        with np.errstate(all="ignore"):
            return Search(layouts, self.resistance, options.magnitudes).readings(data, reference)

    def _layouts(self, options: TankOptions, length: int) -> Iterator[Layout]:
        if self.pattern is not None:
            yield from (each for each in given_layouts(self.pattern) if each.order == "fixed")
        elif isinstance(options.protocol, Protocol):
            yield from given_layouts(wiring_of(options.protocol))
        else:
            settings = (options.protocol, options.skip, options.measure_skip, options.origin)
            count = options.n_electrodes
            for tried in [count] if count else range(_FEWEST, limits.ELECTRODES + 1):
                yield from standard_layouts(tried, *settings) if could_fill(tried, length) else ()

    def settings(self, reading: Reading) -> Settings:
        """Return the keys that fix ``reading``."""
        layout, arrangement, block = reading.layout, reading.data.arrangement, self.data.first
        assert isinstance(block, Block)
        settings: Settings = {"n_electrodes": layout.n_electrodes}
        if isinstance(layout.protocol, str):
            settings["protocol"] = layout.protocol
        settings |= {"skip": layout.skip} if layout.protocol == "skip" else {}
        settings |= {"origin": layout.origin} if layout.protocol == "trigonometric" else {}
        if layout.protocol in ("skip", "opposite", "trigonometric"):
            settings["measure_skip"] = layout.measure_skip
        if layout.protocol not in ("trigonometric", "two_terminal") and self.pattern is None:
            settings["order"] = layout.order
        settings |= {"potentials": layout.potentials, "values": layout.n_values}
        settings["magnitudes"] = (reading.reference or reading.data).magnitudes
        if block.values.ndim > 1:
            settings["along"] = arrangement.along
        if block.values.dtype.kind != "c":
            settings["parts"] = arrangement.parts
        settings |= {"interleaved": arrangement.interleaved} if arrangement.width == 2 else {}
        settings |= {"leading": arrangement.leading} if arrangement.leading else {}
        empty = self.reference and self.reference.first
        if reading.reference is not None and isinstance(empty, Block) and empty.values.ndim > 1:
            settings["reference_along"] = reading.reference.arrangement.along
        return settings

    def alternative(self, options: TankOptions) -> Settings:
        """Choose, by the fit, among the readings that a file with its own protocol leaves open."""
        recording = self.reference or self.data
        first = recording.first
        if not isinstance(first, Measurements) or first.alternatives is None:
            return {}
        key, values = first.alternatives

        def misfit(value: object) -> float:
            choice = replace(recording.options, **{key: value})  # type: ignore[arg-type]
            frames = read_file(recording.first_path, choice)
            assert isinstance(frames, Measurements)
            wiring = wiring_of(frames.protocol)
            model = wiring.voltages(self.resistance(frames.protocol.n_electrodes))
            fit = likeness(real_part(frames.voltages[0][wiring.trusted]), model[wiring.trusted])
            return fit.misfit

        return {key: min(values, key=misfit)}


def interpreter(layout: Layout, arrangement: Arrangement, current: float) -> Interpreter:
    """Return what reads each file of a series as its first was read, or as near as it allows."""

    def interpret(path: Path, block: Block) -> Measurements:
        alike = [a for a in arrangements(block.values) if a.parts == arrangement.parts]
        alike.sort(key=lambda a: (a != arrangement, a.interleaved != arrangement.interleaved))
        fitting = (a for a in alike if a.irregularity(block.values, layout.n_values) is not None)
        return lay_out(path, block, layout, next(fitting, Arrangement()), current)

    return interpret


def _sample(block: Block, options: TankOptions, along: object, loose: bool = False) -> Sample:
    """List the arrangements that the settings allow. ``loose`` leaves the interleaving open."""
    wanted: Along | object = tuple(along) if isinstance(along, list) else along or block.along
    allowed = []
    for each in arrangements(block.values):
        pairs: list[tuple[object, object]] = [(wanted, each.along)] if block.values.ndim > 1 else []
        pairs += [(options.leading, each.leading)] if block.values.ndim == 1 else []
        pairs += [(options.parts, each.parts)] if block.values.dtype.kind != "c" else []
        pairs += [(options.interleaved, each.interleaved)] if each.width == 2 and not loose else []
        if all(given in (None, own) for given, own in pairs):
            allowed.append(each)
    return Sample(block.values, allowed)
