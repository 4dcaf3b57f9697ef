"""Ranking the readings of bare numbers by their counts, a homogeneous fit, and reciprocity.

Only the opening frames are looked at. All layouts of a fitting length are screened at once by their
correlation with the model, and the best few are then scored by a Laplace likelihood.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.diagnostics.homogeneous_fit import (
    FLOOR,
    HomogeneousFit,
    likeness,
    real_part,
    reciprocity,
    signed_log,
)
from eit_runner.readers.layouts.arrangement import Arrangement
from eit_runner.readers.layouts.layout import Layout

# Four frames show two complex ones, and 1,024 values hold eight injections of the largest ring.
_FRAMES, _SCREENED_VALUES = 4, 1024
# Four electrodes give this many values without the driven ones.
_FEWEST_VALUES = 4
# Layouts that pass the screening: for each arrangement, and in all.
_EACH, _FINALISTS = 10, 40
# Scores are log misfits. These priors are added for what is rare: frames cut from stacks or long
# lines (for each degree), a leading number, signs that are present but unused, and frames that
# alternate in size or sign as the parts of complex numbers do.
_IRREGULAR, _LEADING, _IGNORED_SIGNS, _ALTERNATING = 0.08, 0.05, 0.7, 0.7
_SPLIT = 0.3  # the same for lines that end in the middle of an injection
# Unrelated values misfit by this much, and unknown contacts make right driven ones misfit by this.
_UNRELATED, _CONTACTS = 1.5, 0.1
_ALTERNATION = math.log(1.6)
# A better reading must lead by this score, for the model's own errors, and by this log likelihood.
_LEAD, _EVIDENCE = 0.1, 8.0
# A reading that leaves this many times less unexplained is a rival, whatever its score. In
# simulated tanks, wrong readings reach about 2 against the right one, which has 5 over a flat one.
_CLEARER = 2.5
# Homogeneous tanks that differ by less than this are closer than either is to a real one.
_TWINS = 0.06
# A reading that fits this well ends the search before more irregular ones are tried.
GOOD_FIT = 0.15
# Two images are the same if their changes from the background differ by less than this share.
# Turning an object by half of the pitch of 32 electrodes makes about twice that difference.
_SAME_IMAGE = 0.08


@dataclass(frozen=True, eq=False)
class Sample:
    """An array from the data or from the reference, and the arrangements allowed for it."""

    values: NDArray[Any]
    arrangements: Sequence[Arrangement]

    def plausible(self, fitting: list[Arrangement], length: int) -> list[Arrangement]:
        """Drop the pairs that do not look like their kind, unless the user has named it."""
        if len({each.parts for each in self.arrangements}) == 1:
            return fitting
        return [each for each in fitting if each.plausible(self.values, length, _FRAMES)]


@dataclass(frozen=True, eq=False)
class Part:
    """How a sample is read, and its opening frames' fits."""

    arrangement: Arrangement
    magnitudes: bool
    score: float
    fits: list[HomogeneousFit]


@dataclass(frozen=True, eq=False)
class Reading:
    """A layout, with how the data and the reference fit it.

    Attributes:
        score: Lower is better.
        bonus: The part of it that reciprocity gave.
        shape: The homogeneous model's signed logarithms.
        changes: How the first frame differs from the empty tank, by ``Wiring.keys``.
    """

    layout: Layout
    data: Part
    reference: Part | None
    score: float
    bonus: float
    shape: Floats = field(repr=False)
    changes: dict[int, float] = field(repr=False)

    @property
    def fit(self) -> HomogeneousFit:
        """That of the reference's typical frame, or else of the data's."""
        fits = sorted((self.reference or self.data).fits, key=lambda fit: fit.misfit)
        return fits[(len(fits) - 1) // 2]

    def _leads_by_flatness(self, other: "Reading") -> bool:
        """Whether ``other`` makes other values of the numbers, and explains far more of them.

        Such misfits do not compare. Potentials taken for differences, or every second number, can
        be nearly flat, and so close to a model that explains little.
        """
        ours, theirs = (
            (r.layout.n_values, r.layout.potentials, r.data.arrangement) for r in (self, other)
        )
        clearer = other.fit.explained and _CLEARER * other.fit.unexplained < self.fit.unexplained
        return ours != theirs and clearer

    def _leads_by_smoothness(self, other: "Reading") -> bool:
        """Whether ``other`` is a neighbour that fits better, but has no reciprocal values to test.

        An object changes neighbouring values alike, so pairs that are one electrode off agree too.
        """
        if not self.layout.neighbours(other.layout) or other.score >= self.score - self.bonus:
            return False
        keys = other.layout.wiring.keys[other.layout.wiring.trusted]
        return len(np.unique(keys)) == len(keys)

    def beats(self, other: "Reading") -> bool:
        if self._leads_by_flatness(other) or self._leads_by_smoothness(other):
            return False
        lead, twins = other.score - self.score, False
        if (
            self.shape.shape == other.shape.shape
            and self.data.arrangement == other.data.arrangement
        ):
            twins = np.abs(self.shape - other.shape).mean() < _TWINS
        if twins:  # their homogeneous tanks look alike, so only reciprocity can tell them apart
            lead = other.bonus - self.bonus
        return lead > _LEAD + _EVIDENCE / len(self.fit.residuals)

    def same_image(self, other: "Reading") -> bool:
        shared = sorted(self.changes.keys() & other.changes.keys())
        if self.layout.n_electrodes != other.layout.n_electrodes:
            return False
        if len(shared) <= 0.9 * max(len(self.changes), len(other.changes)):
            return False
        if self.layout == other.layout and self.data.arrangement.parts != "single":
            return True  # the same numbers in the same places, with another name for their phase
        ours, theirs = (np.array([r.changes[key] for key in shared]) for r in (self, other))
        return bool(np.linalg.norm(ours - theirs) <= _SAME_IMAGE * np.linalg.norm(ours))


class Search:
    """``layouts(length)`` gives the candidates, and ``resistance(count)`` a homogeneous body."""

    def __init__(
        self,
        layouts: Callable[[int], Iterable[Layout]],
        resistance: Callable[[int], Floats],
        magnitudes: bool | None,
    ) -> None:
        self._layouts = cache(lambda length: list(layouts(length)))
        self._resistance, self._magnitudes = cache(resistance), magnitudes

    def readings(self, data: Sample, reference: Sample | None) -> list[Reading]:
        """Return the best readings first, and those that explain the values before the others."""
        first, found = reference or data, []
        for irregularity in range(3):
            screened: dict[Layout, float] = {}
            for length in _lengths(first.values.size):
                if not (fitting := self._fitting(first, length, irregularity)):
                    continue
                if (reference is None or self._fitting(data, length)) and self._layouts(length):
                    screened |= self._screen(first, fitting, length)
            finalists = sorted(screened, key=screened.__getitem__, reverse=True)[:_FINALISTS]
            found += [r for layout in finalists if (r := self._read(layout, data, reference))]
            if finalists and found:  # gains blur the screening, which can drop a close neighbour
                best = min(found, key=_rank).layout
                near = [each for each in self._layouts(best.n_values) if best.neighbours(each)]
                near = [each for each in near if each not in {r.layout for r in found}]
                found += [r for layout in near if (r := self._read(layout, data, reference))]
            if any(r.fit.explained and r.fit.misfit < GOOD_FIT for r in found) and irregularity:
                break
        return sorted(found, key=_rank)

    @staticmethod
    def _fitting(sample: Sample, length: int, irregularity: int | None = None) -> list[Arrangement]:
        return [
            arrangement
            for arrangement in sample.arrangements
            if (degree := arrangement.irregularity(sample.values, length)) is not None
            and irregularity in (None, degree)
        ]

    def _screen(
        self, sample: Sample, arrangements: list[Arrangement], length: int
    ) -> dict[Layout, float]:
        """Return the layouts whose model correlates best with the first frame."""
        best: dict[Layout, float] = {}
        frames = [
            a.frames(sample.values, length, 1)[0] for a in sample.plausible(arrangements, length)
        ]
        for potentials in (False, True):
            layouts = [each for each in self._layouts(length) if each.potentials == potentials]
            if not layouts or not frames:
                continue
            wirings, shown = [layout.wiring for layout in layouts], slice(_SCREENED_VALUES)
            models = np.array([self._model(layout)[shown] for layout in layouts])
            trusted = np.array([wiring.trusted[shown] for wiring in wirings])
            models = _logs(models)
            for frame in frames:
                values = frame[None, shown]
                if potentials:
                    values = values - frame[np.array([w.subtracted for w in wirings])[:, shown]]
                used = (trusted & np.isfinite(values)).astype(float)
                signed = _logs(np.nan_to_num(real_part(values)))
                scores = np.maximum(
                    np.abs(_correlations(signed, models, used)),
                    _correlations(np.abs(signed), np.abs(models), used),
                )
                for index in np.argsort(-scores.round(9), kind="stable")[:_EACH]:
                    best[layouts[index]] = max(
                        best.get(layouts[index], -1.0), scores[index].round(9)
                    )
        return best

    def _model(self, layout: Layout) -> Floats:
        return layout.wiring.voltages(self._resistance(layout.n_electrodes))

    def _read(self, layout: Layout, data: Sample, reference: Sample | None) -> Reading | None:
        wiring, length = layout.wiring, layout.n_values
        model = self._model(layout)[wiring.trusted]
        parts: list[Part] = []
        parts_type = (reference or data).values.dtype
        for sample in (*([reference] if reference else []), data):
            likely = sample.plausible(self._fitting(sample, length), length)
            if parts and sample.values.dtype == parts_type:  # one instrument saved both
                likely = [a for a in likely if a.parts == parts[0].arrangement.parts]
            if not likely:
                return None
            tried = (self._part(layout, model, sample, arrangement) for arrangement in likely)
            # A wrong pairing can flatten the values, and anything flat fits some model closely.
            parts.append(min(tried, key=lambda p: (not p.fits[0].hinted, round(p.score, 6))))
        own, empty = parts[-1], parts[0] if reference else None
        # Times the model's sign, a residual is the same for a measurement and its reciprocal.
        signs = 1.0 if own.magnitudes else np.sign(model)
        keys = wiring.keys[wiring.trusted]
        changes = [
            signs * (f.residuals - (empty.fits[0].residuals if empty else 0)) for f in own.fits
        ]
        strongest = max(changes, key=lambda change: np.nansum(np.abs(change)))
        # An object spoils the homogeneous fit, but leaves reciprocal values equal.
        share, error = reciprocity(strongest, keys)
        size = float(np.nanmean(np.abs(strongest))) if np.isfinite(strongest).any() else 0.0
        bonus = share * min(0.0, math.log((error + FLOOR / 4) / (size + FLOOR / 4)))
        # The empty tank is the better witness, since no object disturbs it.
        score = own.score if empty is None else (own.score + 2 * empty.score) / 3
        by_key = dict(zip(keys.tolist(), np.nan_to_num(changes[0]).tolist(), strict=True))
        shape = _logs(
            (np.abs(model) if own.magnitudes else model * np.sign(own.fits[0].scale))[None]
        )[0]
        return Reading(layout, own, empty, score + bonus / 2, bonus / 2, shape, by_key)

    def _part(
        self, layout: Layout, model: Floats, sample: Sample, arrangement: Arrangement
    ) -> Part:
        wiring = layout.wiring
        frames = arrangement.frames(sample.values, layout.n_values, _FRAMES)
        if wiring.subtracted is not None:
            frames = frames - frames[:, wiring.subtracted]
        whole, frames = frames[0], frames[:, wiring.trusted]
        signed = np.array([real_part(frame) for frame in frames])
        both_signs = (signed > 0).any() and (signed < 0).any()
        prior = _LEADING * arrangement.leading
        prior += _IRREGULAR * (arrangement.irregularity(sample.values, layout.n_values) or 0)
        splits = arrangement.splits_injections(sample.values, layout.n_values, len(wiring.currents))
        prior += _SPLIT * splits
        choices = [False, True] if np.ptp(np.sign(model)) == 2 else [False]
        parts = []
        for magnitudes in choices if self._magnitudes is None else [self._magnitudes]:
            values, expected = (np.abs(frames), np.abs(model)) if magnitudes else (signed, model)
            fits = [likeness(frame, expected, bool(wiring.on_driven.all())) for frame in values]
            score = prior + float(np.mean([math.log(fit.misfit + FLOOR) for fit in fits]))
            score += _IGNORED_SIGNS * (magnitudes and both_signs) + _ALTERNATING * _alternate(fits)
            if not wiring.trusted.all() and not layout.potentials:
                # Many instruments store rubbish for driven electrodes. Good values are evidence.
                complete = self._model(layout)
                pair = (
                    (np.abs(whole), np.abs(complete))
                    if magnitudes
                    else (real_part(whole), complete)
                )
                driven = np.abs(likeness(*pair).residuals[~wiring.trusted]).clip(max=_UNRELATED)
                error = np.nan_to_num(driven, nan=_UNRELATED).mean() + _CONTACTS
                score += float(np.mean(~wiring.trusted)) * min(0.0, math.log(error / _UNRELATED))
            parts.append(Part(arrangement, magnitudes, score, fits))
        return min(parts, key=lambda part: part.score)


def rival(readings: Sequence[Reading]) -> Reading | None:
    """Return a reading that fits about as well as the first, but gives another image."""
    best = readings[0]
    close = (other for other in readings[1:] if not best.beats(other))
    # Chance fits a short frame closely, so one that proves nothing is a rival only at equal length.
    length = best.layout.n_values
    close = (other for other in close if other.fit.explained or other.layout.n_values == length)
    return next((other for other in close if not best.same_image(other)), None)


def _rank(reading: Reading) -> tuple[bool, float]:
    """Rounding keeps readings that are the same in their listed order, the plainest first."""
    return not reading.fit.explained, round(reading.score, 6)


def _lengths(size: int) -> list[int]:
    """Return the frame lengths that divide ``size`` values, or those after a leading one."""
    lengths = np.arange(_FEWEST_VALUES, min(size, limits.MEASUREMENTS) + 1)
    return lengths[(size % lengths == 0) | ((size - 1) % lengths == 0)][::-1].tolist()


def _logs(values: Floats) -> Floats:
    return signed_log(values / np.median(np.abs(values), axis=1, keepdims=True).clip(1e-300))


def _correlations(first: Floats, second: Floats, used: Floats) -> Floats:
    """Return Pearson's coefficient of each row, over the entries ``used``."""
    count = used.sum(axis=1).clip(1)
    x, y = used * first, used * second
    sum_x, sum_y = x.sum(axis=1), y.sum(axis=1)
    xx, xy, yy = (np.einsum("cv,cv->c", a, b) for a, b in ((x, x), (x, y), (y, y)))
    variances = (xx - sum_x**2 / count) * (yy - sum_y**2 / count)
    return np.asarray((xy - sum_x * sum_y / count) / np.sqrt(variances.clip(1e-12)))


def _alternate(fits: list[HomogeneousFit]) -> bool:
    scales = np.array([fit.scale for fit in fits])
    with np.errstate(all="ignore"):
        steps = np.log(scales[1:] / scales[:-1])
    return len(fits) > 1 and not (np.abs(steps) < _ALTERNATION).any()
