"""Finding the candidate layouts of bare numbers, best first.

The search makes a pass for each degree of ``Arrangement.irregularity``, from the most regular:

1. It lists every frame length that divides the count of numbers, and every layout of that length.
2. It screens them all at once. With x and m the signed logarithms of the first frame and of a
   layout's homogeneous model, the screening score is max(|corr(x, m)|, corr(|x|, |m|)). The first
   term allows either polarity, and the second lost signs.
3. It scores the best few in full (see ``scoring``), and then the neighbours of the best of those.
"""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data.conditioning import real_part
from eit_runner.readers.layouts.arrangement import Arrangement
from eit_runner.readers.layouts.layout import Layout
from eit_runner.readers.layouts.scoring import (
    SCORE_DECIMALS,
    BareArray,
    Candidate,
    normalised_logs,
    score_layout,
)

GOOD_MISFIT = 0.15
"""A candidate that fits this well ends the search before the most irregular pass."""

# The shortest frame: four electrodes give this many values without the driven ones.
_FEWEST_VALUES = 4
# Screening looks at this many values of a frame, which hold eight injections of the largest ring.
_SCREENED_VALUES = 1024
# This many layouts pass the screening for each arrangement...
_KEPT_PER_ARRANGEMENT = 10
# ...and this many of all those are scored in full.
_FULLY_SCORED = 40
# Correlations are rounded to this, so that equal layouts keep their listed order, simplest first.
_CORRELATION_DECIMALS = 9


class LayoutSearch:
    """A search among given layouts.

    Args:
        layouts: Gives the layouts whose frames have a given number of values, simplest first.
        resistance: Gives a homogeneous body's resistance matrix for a number of electrodes.
        magnitudes: Whether the values have lost their signs; ``None`` tries both.
    """

    def __init__(
        self,
        layouts: Callable[[int], Iterable[Layout]],
        resistance: Callable[[int], Floats],
        magnitudes: bool | None,
    ) -> None:
        self._layouts = cache(lambda length: list(layouts(length)))
        self._resistance = cache(resistance)
        self._magnitudes = magnitudes

    def candidates(self, data: BareArray, reference: BareArray | None) -> list[Candidate]:
        """Return the candidates by score, and those with a significant fit before the others."""

        def scored(layouts: list[Layout]) -> list[Candidate]:
            results = (
                score_layout(layout, self._model(layout), data, reference, self._magnitudes)
                for layout in layouts
            )
            return [candidate for candidate in results if candidate is not None]

        found: list[Candidate] = []
        for irregularity in (0, 1, 2):
            shortlist = self._shortlist(data, reference, irregularity)
            found += scored(shortlist)
            if shortlist and found:  # gains blur the screening, which can drop a close neighbour
                found += scored(self._unscored_neighbours(found))
            good = any(each.fit.significant and each.fit.misfit < GOOD_MISFIT for each in found)
            if good and irregularity > 0:
                break
        return sorted(found, key=_rank)

    def _model(self, layout: Layout) -> Floats:
        return layout.wiring.voltages(self._resistance(layout.n_electrodes))

    def _unscored_neighbours(self, found: list[Candidate]) -> list[Layout]:
        best = min(found, key=_rank).layout
        scored = {candidate.layout for candidate in found}
        return [
            layout
            for layout in self._layouts(best.n_values)
            if best.is_neighbour(layout) and layout not in scored
        ]

    def _shortlist(
        self, data: BareArray, reference: BareArray | None, irregularity: int
    ) -> list[Layout]:
        """Return the layouts that pass the screening of the reference, or else of the data."""
        screened = reference or data
        correlations: dict[Layout, float] = {}
        for length in _frame_lengths(screened.values.size):
            arrangements = screened.fitting(length, irregularity)
            if arrangements and (reference is None or data.fitting(length)):
                correlations |= self._screen(screened, arrangements, length)
        return sorted(correlations, key=correlations.__getitem__, reverse=True)[:_FULLY_SCORED]

    def _screen(
        self, array: BareArray, arrangements: list[Arrangement], length: int
    ) -> dict[Layout, float]:
        """Return the best layouts of frames of ``length`` values, with their screening scores."""
        if not self._layouts(length):
            return {}
        first_frames = [
            arrangement.frames(array.values, length, 1)[0]
            for arrangement in array.plausible(arrangements, length)
        ]
        best: dict[Layout, float] = {}
        head = slice(_SCREENED_VALUES)
        for potentials in (False, True):
            layouts = [each for each in self._layouts(length) if each.potentials == potentials]
            if not layouts or not first_frames:
                continue
            # These arrays have a row for each layout.
            model_logs = normalised_logs(np.array([self._model(each)[head] for each in layouts]))
            trusted = np.array([each.wiring.trusted[head] for each in layouts])
            for frame in first_frames:
                values = frame[None, head]
                if potentials:
                    subtracted = np.array([each.wiring.subtracted for each in layouts])
                    values = values - frame[subtracted[:, head]]
                used = (trusted & np.isfinite(values)).astype(float)
                logs = normalised_logs(np.nan_to_num(real_part(values)))
                scores = np.maximum(
                    np.abs(_correlations(logs, model_logs, used)),
                    _correlations(np.abs(logs), np.abs(model_logs), used),
                ).round(_CORRELATION_DECIMALS)
                for index in np.argsort(-scores, kind="stable")[:_KEPT_PER_ARRANGEMENT]:
                    best[layouts[index]] = max(best.get(layouts[index], -1.0), scores[index])
        return best


def _rank(candidate: Candidate) -> tuple[bool, float]:
    return not candidate.fit.significant, round(candidate.score, SCORE_DECIMALS)


def _frame_lengths(size: int) -> list[int]:
    """Return the lengths, longest first, that divide ``size`` with or without a leading number."""
    lengths = np.arange(_FEWEST_VALUES, min(size, limits.MEASUREMENTS) + 1)
    return lengths[(size % lengths == 0) | ((size - 1) % lengths == 0)][::-1].tolist()


def _correlations(first: Floats, second: Floats, used: Floats) -> Floats:
    """Return Pearson's coefficient of each pair of rows, over the entries where ``used`` is 1."""
    count = used.sum(axis=1).clip(1)
    x, y = used * first, used * second
    sum_x, sum_y = x.sum(axis=1), y.sum(axis=1)
    xx = np.einsum("lv,lv->l", x, x) - sum_x**2 / count
    yy = np.einsum("lv,lv->l", y, y) - sum_y**2 / count
    xy = np.einsum("lv,lv->l", x, y) - sum_x * sum_y / count
    return np.asarray(xy / np.sqrt((xx * yy).clip(1e-12)))
