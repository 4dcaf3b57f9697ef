"""How frames lie in an array: along which axes, and as which parts of complex numbers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner import limits

Along = str | tuple[int, ...]
_UNITS = {"magnitude_degrees": math.pi / 180, "magnitude_radians": 1.0}
# Successive frames of a tank differ in size by less than this factor; the parts of a complex frame
# differ by more, unless its phase is near 45°, where either reading gives the same image.
_LIKE_FRAMES = 1.6
# The phase of an instrument stays within this from frame to frame, rad.
_PHASE_DRIFT = 0.3
# The least share of a complex frame's power that lies along one phase, over that across it.
_COHERENCE = 0.7
# An imaginary part grows with its real part, while a phase does not: the slope of their logarithms.
_PHASE_SLOPE = 0.25
# A stack of shorter lines than this is a table of a few frames, read the wrong way.
_SHORTEST_LINE = 4


@dataclass(frozen=True)
class Arrangement:
    """Values are read line after line, and cut into frames.

    Attributes:
        along: A line is a row (``rows``) or a column (``columns``). For more than two axes, their
            numbers from 1, the slowest first.
        parts: ``single``; or pairs: ``real_imag``, ``magnitude_degrees``, ``magnitude_radians``.
        interleaved: The two parts alternate. Otherwise a frame's first parts all come first.
        leading: How many numbers precede the first frame of a vector.
    """

    along: Along = "rows"
    parts: str = "single"
    interleaved: bool = False
    leading: int = 0

    @property
    def width(self) -> int:
        return 1 if self.parts == "single" else 2

    def lines(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.ndim == 1:
            return values[self.leading :]
        if isinstance(self.along, str):
            return values if self.along == "rows" else values.T
        return values.transpose([axis - 1 for axis in self.along])

    def irregularity(self, values: NDArray[Any], length: int) -> int | None:
        """Return 0 if frames of ``length`` values end where lines or planes do, 1 if they are cut
        from a stack of short lines, 2 if from one long line, and ``None`` if they do not fit.
        """
        shape, size = self.lines(values).shape, self.width * length
        if math.prod(shape) % size or math.prod(shape) == 0:
            return None
        planes = [math.prod(shape[axis:]) for axis in range(len(shape))]
        if size in planes or (self.width == 2 and not self.interleaved and length in planes):
            return 0
        if len(shape) == 1:
            return 2
        short = _SHORTEST_LINE <= shape[1] <= 2 * limits.ELECTRODES
        stacked = short or (self.interleaved and shape[1] == 2)
        return 1 if len(shape) == 2 and size % shape[1] == 0 and stacked else None

    def splits_injections(self, values: NDArray[Any], length: int, injections: int) -> bool:
        """Whether a frame takes several lines that are neither injections nor readings."""
        shape = self.lines(values).shape
        line = shape[-1] / (2 if self.interleaved else 1)
        return len(shape) > 1 and line < length and line not in (1, injections, length / injections)

    def _pairs(self, values: NDArray[Any], length: int, most: int | None) -> NDArray[Any]:
        """Return the first ``most`` frames, (frames, parts, length)."""
        lines, size = self.lines(values), self.width * length
        if most is not None:
            lines = lines[: math.ceil(most * size / math.prod(lines.shape[1:]))]
        flat = lines.reshape(-1)[: None if most is None else most * size]
        if self.interleaved:
            return flat.reshape(-1, length, 2).transpose(0, 2, 1)
        return flat.reshape(-1, self.width, length)

    def frames(self, values: NDArray[Any], length: int, most: int | None = None) -> NDArray[Any]:
        """Return all frames, or the first ``most``, (frames, length)."""
        pairs = self._pairs(values, length, most)
        if self.parts == "single":
            return pairs[:, 0]
        if self.parts == "real_imag":
            return pairs[:, 0] + 1j * pairs[:, 1]
        return pairs[:, 0] * np.exp(1j * _UNITS[self.parts] * pairs[:, 1])

    def plausible(self, values: NDArray[Any], length: int, most: int) -> bool:
        """Whether the first ``most`` frames look like pairs of this kind."""
        if self.parts == "single":
            return True
        first, second = np.nan_to_num(self._pairs(values, length, most)).transpose(1, 0, 2)
        phases = np.angle(np.sum((first + 1j * second) ** 2, axis=1)) / 2
        sizes = np.median(np.abs(second), axis=1) / np.median(np.abs(first), axis=1).clip(1e-300)
        alike = (phases > 0) & (sizes < _LIKE_FRAMES) & (sizes > 1 / _LIKE_FRAMES)
        if self.parts == "real_imag":
            steady = np.abs(np.sin(phases - phases[0])).max() < _PHASE_DRIFT
            # One delay turns all values alike, so the two parts are nearly proportional.
            moments = np.abs(np.sum((first + 1j * second) ** 2, axis=1))
            coherent = moments > _COHERENCE * np.sum(first**2 + second**2, axis=1)
            return bool(steady and coherent.all() and not alike.all())
        if first.min() < 0 or np.abs(second).max() * _UNITS[self.parts] > 1.001 * math.tau:
            return False
        half_turn = math.pi / _UNITS[self.parts]  # a sign is no part of the instrument's phase
        second = second - half_turn * np.round(second / half_turn)
        known = (first > 0) & (second != 0)
        if known.sum() < length / 2:
            return False
        x, y = (np.log(np.abs(part[known])) for part in (first, second))
        return bool((x - x.mean()) @ y < _PHASE_SLOPE * len(x) * x.var())


def arrangements(values: NDArray[Any]) -> Iterator[Arrangement]:
    """Yield every arrangement of ``values``, the plainest first."""
    alongs: list[Along] = ["rows", "columns"] if values.ndim == 2 else ["rows"]
    if values.ndim > 2:
        alongs = list(permutations(range(1, values.ndim + 1)))
    pairs = [] if values.dtype.kind == "c" else ["real_imag", *_UNITS]
    for leading in (0, 1) if values.ndim == 1 else (0,):
        yield from (Arrangement(along, leading=leading) for along in alongs)
        for parts in pairs:
            for interleaved in (False, True):
                yield from (Arrangement(along, parts, interleaved, leading) for along in alongs)
