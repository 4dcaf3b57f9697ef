"""From a peer's raw image to conductivities or labels, with a fitted amplitude and threshold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np
from scipy import ndimage

from benchmarks.peer_tanks import Truth
from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.slices import plane_view

Point = TypeVar("Point")

_GAINS = [round(float(gain), 2) for gain in np.geomspace(0.5, 16, 31)]
_LADDERS: dict[str, Sequence[Any]] = {
    "resistive": _GAINS,
    "conductive": _GAINS,
    "threshold": (0.0, 0.05, 0.1, 0.15, 0.2, 0.3),
    "min_area": (0.0, 0.003, 0.007, 0.012),
}
_view = lru_cache(maxsize=4)(plane_view)


@dataclass(frozen=True)
class Display:
    """A regularised image is too faint, and by another factor for each sign. This mends that.

    Attributes:
        scale: The typical peak of a raw image, which is its unit.
        adaptation: 0 to 1: how far an image's own peak replaces ``scale``.
        centred: Subtract the image's median first, which removes a drift of the background.
        threshold: Changes shrink toward zero by this much, which removes ripples.
        resistive: Multiplies a fall. A pixel is labelled at half the background.
        conductive: Multiplies a rise. A pixel is labelled at twice the background.
        min_area: Smaller labelled pieces are dropped, as a share of the image.
    """

    scale: float
    adaptation: float = 0.0
    centred: bool = False
    threshold: float = 0.0
    resistive: float = 2.0
    conductive: float = 2.0
    min_area: float = 0.007

    def error(self, changes: Floats, truth: Truth) -> float:
        """Judge raw images, (frames, nodes)."""
        if self.centred:
            changes = changes - np.median(changes, axis=1, keepdims=True)
        peaks = np.abs(changes).max(axis=1, keepdims=True)
        changes = changes / (peaks**self.adaptation * self.scale ** (1 - self.adaptation))
        rise, fall = (np.maximum(sign * changes - self.threshold, 0) for sign in (1, -1))
        ratios = (1 + self.conductive * rise) / (1 + self.resistive * fall)
        if truth.labels is None:
            return truth.error(ratios)
        view = _view(truth.mesh, size=truth.labels.shape[1])
        return truth.error(np.array([self._labels(view.image(each)) for each in ratios]))

    def _labels(self, image: Floats) -> Indices:
        labels = np.zeros(image.shape, dtype=np.int64)
        for label, mask in ((1, image < 0.5), (2, image > 2)):
            pieces, _ = ndimage.label(mask)
            labels[mask & (np.bincount(pieces.ravel()) >= self.min_area * mask.size)[pieces]] = (
                label
            )
        return labels


def descend(
    point: Point,
    ladders: Mapping[str, Sequence[Any]],
    errors: Callable[[list[Point]], list[float]],
    reach: int = 1,
    least_gain: float = 0.0,
) -> Point:
    """Coordinate search: move each field of a dataclass along its ladder until no move helps.

    ``errors`` gets the point itself, and then those within ``reach`` rungs of it in one field.
    """
    while True:
        start = point
        for key, ladder in ladders.items():
            while True:
                rung = ladder.index(getattr(point, key))
                near = ladder[max(rung - reach, 0) : rung + reach + 1]
                trials = [point, *(replace(point, **{key: value}) for value in near)]  # type: ignore[type-var]
                found = errors(trials)
                if min(found) >= found[0] - least_gain:
                    break
                point = trials[int(np.argmin(found))]
        if point == start:
            return point


def fit(changes: Floats, truth: Truth, thorough: bool = True) -> Display:
    """Return the display with the least error. Unless ``thorough``, search from one start only."""
    scale = float(f"{np.abs(changes).max(axis=1).mean():.3g}")
    # For labels, a threshold would do just what the two gains do.
    unused = "min_area" if truth.labels is None else "threshold"
    ladders = {key: ladder for key, ladder in _LADDERS.items() if key != unused}
    ladders |= {"adaptation": (0.0, 0.5, 1.0), "centred": (False, True)}
    rough = cache(lambda display: display.error(changes, truth.coarse))
    starts = [Display(scale, 0.5, True)]
    if thorough:
        starts += [
            Display(scale, each, centred) for each in (0.0, 1.0) for centred in (False, True)
        ]
    found = [descend(each, ladders, lambda all: list(map(rough, all)), reach=3) for each in starts]
    exact = cache(lambda display: display.error(changes, truth))
    if not thorough:
        return found[0]
    gains = dict.fromkeys(("resistive", "conductive"), _GAINS)
    return descend(min(found, key=exact), gains, lambda all: list(map(exact, all)))
