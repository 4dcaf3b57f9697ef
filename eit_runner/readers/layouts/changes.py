"""How well a layout explains the change between two frames, whatever the instrument's errors.

An instrument stores g (v + o), with a gain g and an offset o on each value. These can hide the
homogeneous body's pattern, but the offsets cancel in a difference of two frames, and the gains in
their ratio. In the right layout that change d is a linear image's:

    d = w J x + e,    x ~ N(0, s² I),    eᵢ ~ N(0, v hᵢ²).

J is the sensitivity to the pixels x of a disk. The factor w is tried both ways: as 1 for offsets,
and as the baseline over the homogeneous model for gains. The noise's shape h grows with |d|, which
allows for the gains that remain, and keeps a spike from deciding. For n values the score is

    C = -(log evidence of this model - log evidence without the image) / n,

at the best s and v. So exp(C) is about the share of the change that is left unexplained.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.linear_gaussian import LinearGaussian
from eit_runner.diagnostics.value_checks import large_values, relative_error_divisor
from eit_runner.readers.layouts.layout import Wiring

# The pixels lie on circles of these radii, in a disk of radius 1...
_PIXEL_RADII = (0.15, 0.35, 0.55, 0.7, 0.85)
# ...and are about this far apart along each. That makes 82, as many as 16 electrodes resolve.
_PIXEL_SPACING = 0.2
# The ratios of the image's signal to the noise that are tried, in place of a search for s.
_SIGNAL_TO_NOISE = (1.0, 3.0, 10.0, 30.0)
# The same ratio for a common factor. It is large, so that the data alone decides that factor.
_DRIFT_TO_NOISE = 100.0
# At most this many values, spread over the frame, are fitted. It bounds the time for large rings.
_MOST_VALUES = 1024
# Fewer values than this show nothing.
_FEWEST_VALUES = 16
# A common factor this near to 1 is left to the fit, since offsets spoil the median's estimate.
_SAME_SCALE = 0.2
# A gain cannot be read from a value below about this share of the median size.
_SMALL_SHARE = 0.15


class ChangeFit(NamedTuple):
    """How a layout explains the changes between frames.

    Attributes:
        score: C ≤ 0.
        size: The median of |d| over the baseline's size, in a frame that changes more than most.
    """

    score: float
    size: float


def fit_changes(
    wiring: Wiring, baseline: Floats, frames: Floats, expected: Floats, signs: Floats, used: Mask
) -> ChangeFit:
    """Fit two of the ``frames``, and keep the lesser C.

    They are the one that changes most, and in case that is spoilt, the one a third down the list.

    Args:
        wiring: The layout's measurements.
        baseline: The frame that the changes are taken from, (values,).
        frames: Other frames, (frames, values).
        expected: A homogeneous body's values, (values,).
        signs: The sign that each stored value has lost, or 1, (values,).
        used: The values to judge by, (values,).
    """
    used = used & np.isfinite(baseline) & (baseline != 0)
    if used.sum() < _FEWEST_VALUES or len(frames) == 0:
        return ChangeFit(score=0.0, size=0.0)
    rows = np.flatnonzero(used)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_VALUES)).astype(int)]
    baseline = baseline[rows]
    changes = [_change(baseline, frame[rows]) for frame in frames]
    changes.sort(key=lambda change: -np.median(np.abs(change)))

    sensitivity = signs[rows, None] * _sensitivity(wiring.select(rows))
    designs = (sensitivity, _gains(baseline, expected[rows])[:, None] * sensitivity)
    sound = len(changes) // 3
    score = min(
        _evidence_score(changes[index], design, baseline)
        for index in {0, sound}
        for design in designs
    )
    return ChangeFit(score, float(np.median(np.abs(changes[sound] / baseline))))


def _change(baseline: Floats, frame: Floats) -> Floats:
    """Return d. Gaps give 0, and a frame in another unit or polarity is rescaled first."""
    usable = large_values(baseline) & np.isfinite(frame)
    factor = np.median(frame[usable] / baseline[usable]) if usable.any() else 0.0
    if factor == 0:
        return np.zeros_like(baseline)
    if abs(factor - 1) < _SAME_SCALE:
        factor = 1.0
    return np.nan_to_num(frame / factor - baseline)


def _gains(baseline: Floats, expected: Floats) -> Floats:
    """Return |baseline / expected| in units of their medians. It tends to 1 where both vanish."""
    measured = np.abs(baseline) / np.median(np.abs(baseline))
    modelled = np.abs(expected) / max(np.median(np.abs(expected)), 1e-300)
    return (measured * modelled + _SMALL_SHARE**2) / (modelled**2 + _SMALL_SHARE**2)


def _evidence_score(change: Floats, design: Floats, baseline: Floats) -> float:
    """Return C. With v at its best, -2 log evidence is n log(yᵀ C⁻¹ y) + log det H + constant."""
    sizes = relative_error_divisor(baseline)
    typical_change = np.median(np.abs(change) / sizes)
    if not typical_change > 0:
        return 0.0
    shape = np.hypot(change, typical_change * sizes)
    # A drift of all values by a common factor suits any layout, so both models include it.
    blocks = {"image": design, "factor": baseline[:, None]}
    norms = {
        name: math.sqrt(np.median(np.sum((block / shape[:, None]) ** 2, axis=1)))
        for name, block in blocks.items()
    }
    if not all(0 < norm < math.inf for norm in norms.values()):
        return 0.0
    model = LinearGaussian({name: blocks[name] / norms[name] for name in blocks}, shape)
    no_image = model.fit(change, {"image": 0.0, "factor": _DRIFT_TO_NOISE})
    scores = [0.0]
    for ratio in _SIGNAL_TO_NOISE:
        fit = model.fit(change, {"image": ratio, "factor": _DRIFT_TO_NOISE})
        complexity = (fit.log_volume - no_image.log_volume) / len(change)
        scores.append((math.log(fit.misfit / no_image.misfit) + complexity) / 2)
    return min(scores)


def _sensitivity(wiring: Wiring) -> Floats:
    """Return J = ∇u · ∇u' of each measurement's drive and reading, (values, pixels)."""
    fields = _electrode_fields(wiring.currents.shape[1])
    drives = (wiring.currents @ fields)[wiring.injection]
    readings = fields[wiring.plus] - fields[wiring.minus]
    return np.asarray((drives * readings.conj()).real)


@lru_cache(maxsize=8)
def _electrode_fields(count: int) -> NDArray[np.complex128]:
    """Return the field of each of ``count`` point electrodes on a unit disk, (electrodes, pixels).

    In complex coordinates, a source at z' has a field proportional to 1 / (z - z'), conjugated.
    """
    circles = []
    for radius in _PIXEL_RADII:
        n_pixels = round(math.tau * radius / _PIXEL_SPACING)
        circles.append(radius * np.exp(1j * math.tau * (np.arange(n_pixels) + 0.5) / n_pixels))
    electrodes = np.exp(1j * math.tau * np.arange(count) / count)
    return np.asarray(1 / (np.concatenate(circles) - electrodes[:, None]))
