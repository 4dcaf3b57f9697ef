"""The link between ``TankOptions`` and the layout search.

The options that a user has given narrow the search, and what the search finds is written as options
again, so that it can be printed and repeated.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.constraints.data import Along
from eit_runner.data.conditioning import real_part
from eit_runner.data.measurements import Measurements
from eit_runner.data.tank_options import Settings, TankOptions
from eit_runner.diagnostics.homogeneous_fit import fit_logarithms, ring_resistance
from eit_runner.forward.protocol import Protocol
from eit_runner.readers.formats.bare import frames_from_block
from eit_runner.readers.formats.block import Block
from eit_runner.readers.layouts.arrangement import Arrangement, arrangements
from eit_runner.readers.layouts.layout import (
    Layout,
    Wiring,
    given_layouts,
    standard_layouts,
    wiring_of,
)
from eit_runner.readers.layouts.scoring import BareArray, Candidate
from eit_runner.readers.layouts.search import LayoutSearch
from eit_runner.readers.reading import Interpreter, Recording, read_file

# With fewer electrodes a homogeneous tank's values are nearly all alike, and show no layout.
_FEWEST_ELECTRODES = 6


@dataclass(frozen=True, eq=False)
class LayoutFinder:
    """Finds from the values of a recording what its files and the options leave open.

    Attributes:
        data: The frames to be imaged.
        reference: The empty tank, if there is one.
        resistance: Gives a homogeneous body's resistance matrix for a number of electrodes.
        patterns: The measurements that the file ``data.pattern`` lists, if it is given. There are
            two if its unused numbers may be idle electrodes, or ports without an electrode.
    """

    data: Recording
    reference: Recording | None
    resistance: Callable[[int], Floats] = ring_resistance
    patterns: tuple[Wiring, ...] = ()

    def candidates(self, options: TankOptions) -> list[Candidate]:
        """Return the layouts of bare values that agree with ``options``, best first."""
        assert isinstance(self.data.first, Block)
        data = _bare_array(self.data.first, options, options.along, options.interleaved)
        reference = None
        if self.reference is not None and isinstance(self.reference.first, Block):
            block = self.reference.first
            reference = _bare_array(block, options, options.reference_along, interleaved=None)
        search = LayoutSearch(
            lambda length: self._allowed_layouts(options, length),
            self.resistance,
            options.magnitudes,
        )
        with np.errstate(all="ignore"):
            return search.candidates(data, reference)

    def _allowed_layouts(self, options: TankOptions, length: int) -> Iterator[Layout]:
        """Yield the layouts with frames of ``length`` values that agree with ``options``."""
        if not _allows(options.values, length):
            return
        dead = tuple(options.dead_electrodes)
        for layout in self._protocol_layouts(options, length):
            if (
                _allows(options.potentials, layout.potentials)
                and (_allows(options.order, layout.order) or not self._has_two_orders(layout))
                and layout.n_values == length
            ):
                yield replace(layout, dead=dead) if dead else layout

    def _protocol_layouts(self, options: TankOptions, length: int) -> Iterator[Layout]:
        if self.patterns:
            for pattern in self.patterns:
                yield from (each for each in given_layouts(pattern) if each.order == "fixed")
        elif isinstance(options.protocol, Protocol):
            yield from given_layouts(wiring_of(options.protocol))
        else:
            any_count = range(_FEWEST_ELECTRODES, limits.ELECTRODES + 1)
            for count in [options.n_electrodes] if options.n_electrodes else any_count:
                yield from standard_layouts(count, length, options)

    def _has_two_orders(self, layout: Layout) -> bool:
        one_order = ("trigonometric", "two_terminal", "common_sink")
        return not self.patterns and layout.protocol not in one_order

    def settings(self, candidate: Candidate) -> Settings:
        """Return the options that leave no other choice than ``candidate``."""
        layout, arrangement = candidate.layout, candidate.data.arrangement
        settings: Settings = {"n_electrodes": layout.n_electrodes}
        if isinstance(layout.protocol, str):
            settings["protocol"] = layout.protocol
        if layout.protocol == "skip":
            settings["skip"] = layout.skip
        if layout.protocol == "trigonometric":
            settings["origin"] = layout.origin
        if layout.protocol == "common_sink":
            settings["sink"] = layout.sink
        if layout.protocol in ("skip", "opposite", "trigonometric", "common_sink"):
            settings["measure_skip"] = layout.measure_skip
        if self._has_two_orders(layout):
            settings["order"] = layout.order
        settings["potentials"] = layout.potentials
        settings["values"] = layout.n_values
        settings["magnitudes"] = (candidate.reference or candidate.data).magnitudes

        assert isinstance(self.data.first, Block)
        if self.data.first.values.ndim > 1:
            settings["along"] = arrangement.along
        if not np.iscomplexobj(self.data.first.values):
            settings["parts"] = arrangement.parts
        if arrangement.width == 2:
            settings["interleaved"] = arrangement.interleaved
        if arrangement.leading:
            settings["leading"] = arrangement.leading
        empty = self.reference and self.reference.first
        if candidate.reference is not None and isinstance(empty, Block) and empty.values.ndim > 1:
            settings["reference_along"] = candidate.reference.arrangement.along
        return settings

    def best_alternative(self) -> Settings:
        """Settle by the homogeneous fit the one option that a file with a protocol leaves open."""
        recording = self.reference or self.data
        if not isinstance(recording.first, Measurements) or recording.first.alternatives is None:
            return {}
        name, values = recording.first.alternatives

        def misfit(value: Any) -> float:
            frames = read_file(recording.first_path, replace(recording.options, **{name: value}))
            assert isinstance(frames, Measurements)
            wiring = wiring_of(frames.protocol)
            model = wiring.voltages(self.resistance(frames.protocol.n_electrodes))
            voltages = real_part(frames.voltages[0][wiring.trusted])
            return fit_logarithms(voltages, model[wiring.trusted]).misfit

        return {name: min(values, key=misfit)}


def interpreter(layout: Layout, arrangement: Arrangement, current: float) -> Interpreter:
    """Return what reads each file of a series as its first was read, or as near as it allows."""

    def interpret(path: Path, block: Block) -> Measurements:
        usable = [
            each
            for each in arrangements(block.values)
            if each.parts == arrangement.parts
            and each.irregularity(block.values, layout.n_values) is not None
        ]
        nearest = min(
            usable,
            key=lambda each: (each != arrangement, each.interleaved != arrangement.interleaved),
            default=Arrangement(),  # ``frames_from_block`` then says that the size is wrong
        )
        return frames_from_block(path, block, layout, nearest, current)

    return interpret


def _allows(option: object, value: object) -> bool:
    return option is None or option == value


def _bare_array(
    block: Block, options: TankOptions, along: Along, interleaved: bool | None
) -> BareArray:
    """Return the values of ``block`` with the arrangements that the options allow.

    An option that means nothing for this array, such as ``along`` for a vector, is ignored.
    """
    values = block.values
    wanted_along = tuple(along) if isinstance(along, list) else along or block.along

    def allowed(each: Arrangement) -> bool:
        return (
            (values.ndim == 1 or _allows(wanted_along, each.along))
            and (values.ndim > 1 or _allows(options.leading, each.leading))
            and (np.iscomplexobj(values) or _allows(options.parts, each.parts))
            and (each.width == 1 or _allows(interleaved, each.interleaved))
        )

    return BareArray(values, [each for each in arrangements(values) if allowed(each)])
