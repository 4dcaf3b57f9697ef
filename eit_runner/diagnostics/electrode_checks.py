"""Finding the few electrodes whose values no body could give, while the others' are good.

An object at the wall can change the size of an electrode's values almost at will, so a large
misfit alone accuses no electrode. Each of the three tests looks for something that objects cannot
do:

- Breaking reciprocity, as noise, a poor contact or a channel's gain does.
- Reversing the signs of an electrode's values, as two exchanged cables do.
- Changing nearly all of an electrode's values greatly, and yet sparing its neighbours'.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.diagnostics.findings import Finding
from eit_runner.diagnostics.homogeneous_fit import LARGEST_COST, MISFIT_FLOOR, fit_logarithms
from eit_runner.diagnostics.reciprocity import (
    FEWEST_REDUNDANT,
    MOST_ELECTRODES,
    ReciprocalSpace,
)
from eit_runner.diagnostics.value_checks import (
    FEWEST_PER_ELECTRODE,
    blamable_leads,
    large_values,
    relative_error_divisor,
)
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import voltages_from_resistance

# At most this many electrodes are named, and at most a quarter of all.
_MOST_NAMED = 4
# Only this many electrodes, those with the largest residuals, are tried in each step of a search.
_SUSPECTS = 3
# An electrode is bad if its error is this many times the others'...
_ERROR_FACTOR = 4.0
# ...and its relative reciprocity error exceeds this. Good electrodes of real tanks reach 0.04.
_LEAST_RECIPROCITY_ERROR = 0.06
# A search starts only if some electrode's residuals exceed this, as those of such an error do...
_LEAST_RESIDUAL = 0.03
# ...and are this many times the median electrode's, which shares some of the bad values.
_STANDS_OUT = 1.25
# Reciprocity errors below this are as good as none.
_NEGLIGIBLE_ERROR = 0.01
# The greedy search goes on while an electrode leaves less than this share of the error.
_LEAST_PROGRESS = 0.92
# The other electrodes must keep this many redundant values, or chance could make them look good...
_FEWEST_REMAINING = 10
# ...and this share of all.
_REMAINING_SHARE = 0.2
# This share of a frame's values may be spikes...
_OUTLIER_SHARE = 0.02
# ...but only one in this many of an electrode's.
_VALUES_PER_OUTLIER = 4
# A set of electrodes explains the errors as well as the best one if it leaves this many times more.
_TIED_ERROR_FACTOR = 1.5

# Exchanging two electrodes must leave at most this share of the misfit of their values...
_EXCHANGE_MISFIT_SHARE = 0.5
# ...and at most this share of their wrong signs.
_EXCHANGE_SIGN_SHARE = 0.25

# Nearly all of an electrode's values are those above this quantile of its residuals...
_LOW_QUANTILE = 0.25
# ...and a spared electrode is judged by this quantile, since a neighbour shares only some values.
_HIGH_QUANTILE = 0.75
# Values are changed greatly from this logarithm on, a factor of 1.65.
_GREAT_CHANGE = 0.5
# The others are spared if they change this many times less. Objects at the wall reach about 4.
_SPARED_FACTOR = 6.0


class ElectrodeCheck:
    """Judges the electrodes by one frame.

    Args:
        protocol: That of the frame.
        resistance: The resistance matrix of the homogeneous body.
        frame: (measurements,), NaN where not measured.
    """

    def __init__(self, protocol: Protocol, resistance: Floats, frame: Floats) -> None:
        # A real instrument's readings on driven electrodes are its worst, and include the contacts.
        used = np.isfinite(frame) & (~protocol.on_driven | protocol.on_driven.all())
        if not frame[used].any():
            used = np.isfinite(frame)
        self._protocol, self._values = protocol.select(used), frame[used]
        self._resistance = resistance
        leads = blamable_leads(self._protocol)
        self._uses: Mask = (leads.reads | leads.drives).T  # (electrodes, values)
        self._model = voltages_from_resistance(self._protocol, resistance)
        fit = fit_logarithms(self._values, self._model)
        self._polarity, self._costs = np.sign(fit.scale), _costs(fit.residuals)
        self._most = min(_MOST_NAMED, protocol.n_electrodes // 4)

    def exchanged(self) -> Finding | None:
        """Find two electrodes whose values fit, signs included, once they change places."""
        wrong = self._wrong_signs(self._model)
        suspects = np.argsort(-(self._uses & wrong).sum(axis=1), kind="stable")[:_SUSPECTS].tolist()
        pairs = [
            pair
            for pair in combinations(range(len(self._uses)), 2)
            if set(pair) & set(suspects)
            and wrong[self._touching(pair)].sum() >= FEWEST_PER_ELECTRODE
        ]
        misfits = {}
        for pair in pairs:
            model = voltages_from_resistance(self._protocol, _exchange(self._resistance, pair))
            theirs = self._touching(pair)
            if self._wrong_signs(model)[theirs].sum() > _EXCHANGE_SIGN_SHARE * wrong[theirs].sum():
                continue
            costs = _costs(fit_logarithms(self._values, model).residuals)
            if costs[theirs].sum() < _EXCHANGE_MISFIT_SHARE * self._costs[theirs].sum():
                misfits[pair] = costs.mean()
        if not misfits:
            return None
        best = min(misfits, key=misfits.__getitem__)
        symptom = "fit no smooth body, but would if the two cables were exchanged"
        return _finding(best, symptom, "exchanged_electrodes")

    def non_reciprocal(self) -> Finding | None:
        """Find the fewest electrodes without which the values obey reciprocity."""
        search = self._search
        if search is None or not any(map(search.stands_out, range(len(self._uses)))):
            return None
        subsets = search.smallest_subsets(self._most)
        if not subsets:
            return None
        # Reciprocity cannot tell apart two electrodes that are always driven together, as opposite
        # ones are. The homogeneous body can.
        subset = max(subsets, key=lambda each: self._costs[self._touching(each)].mean())
        of_others = search.error_without(subset)
        limit = max(_LEAST_RECIPROCITY_ERROR, _ERROR_FACTOR * of_others)
        errors = {electrode: search.error_of(electrode, subset) for electrode in subset}
        if max(errors.values()) <= limit:
            return None
        bad = [electrode for electrode in subset if errors[electrode] > _ERROR_FACTOR * of_others]
        symptom = (
            f"break reciprocity by {max(errors.values()):.0%}, and the others' by {of_others:.1%}"
        )
        return _finding(bad, symptom)

    def isolated(self) -> Finding | None:
        """Find electrodes nearly all of whose values misfit far more than any other's do."""
        judged = large_values(self._model)
        errors = self._quantile_by_electrode(judged, _LOW_QUANTILE)
        ranked = np.argsort(-errors)[: self._most].tolist()
        for count, last in enumerate(ranked, start=1):
            if errors[last] < _GREAT_CHANGE:
                break
            remaining = judged & ~self._touching(ranked[:count])
            of_others = self._quantile_by_electrode(remaining, _HIGH_QUANTILE).max()
            if of_others > 0 and errors[last] > _SPARED_FACTOR * (of_others + MISFIT_FLOOR):
                return _finding(ranked[:count], "fit no smooth body, while the others' do")
        return None

    def obeys_reciprocity(self, electrode: int) -> bool:
        """Whether ``electrode``, from 1, is testable and about as reciprocal as the others."""
        return self._search is not None and not self._search.stands_out(electrode - 1)

    @cached_property
    def _search(self) -> "_ReciprocitySearch | None":
        if self._protocol.n_electrodes > MOST_ELECTRODES:
            return None
        divisor = relative_error_divisor(self._values)
        space = ReciprocalSpace.of(self._protocol, divisor)
        if space.redundancy < FEWEST_REDUNDANT:
            return None
        return _ReciprocitySearch(space, self._values / divisor, self._uses)

    def _wrong_signs(self, model: Floats) -> Mask:
        """Mark the values whose sign is not the model's, where both are too large for chance."""
        large = large_values(self._values) & large_values(model)
        return np.asarray(large & (self._polarity * self._values * model < 0))

    def _quantile_by_electrode(self, judged: Mask, quantile: float) -> Floats:
        quantiles = np.zeros(len(self._uses))
        for electrode, uses in enumerate(self._uses & judged):
            if uses.sum() >= FEWEST_PER_ELECTRODE:
                quantiles[electrode] = np.quantile(self._costs[uses], quantile)
        return quantiles

    def _touching(self, electrodes: Sequence[int]) -> Mask:
        return np.asarray(self._uses[list(electrodes)].any(axis=0))


class _ReciprocitySearch:
    """Best-subset selection of the electrodes to leave out, which count from 0 here.

    Args:
        space: Of all values.
        values: Relative ones, (values,).
        uses: Marks the values of each electrode, (electrodes, values).
    """

    def __init__(self, space: ReciprocalSpace, values: Floats, uses: Mask) -> None:
        self._space, self._values, self._uses = space, values, uses
        self._fits: dict[frozenset[int], _Fit] = {}
        self._residuals = self._residuals_by_electrode(())

    def stands_out(self, electrode: int) -> bool:
        """Whether its residuals are large enough, and beyond the others', to start a search."""
        typical = np.median(self._residuals[self._uses.any(axis=1)])
        return bool(self._residuals[electrode] > max(_LEAST_RESIDUAL, _STANDS_OUT * typical))

    def smallest_subsets(self, most: int) -> list[tuple[int, ...]]:
        """Return the smallest sets of electrodes that leave about the least error.

        A wrong reading accuses both of its electrodes, so a greedy search may take the wrong one.
        It only collects the suspects, and all sets of those are then compared.
        """
        suspects, least_error = self._greedy_search(most)
        enough = _TIED_ERROR_FACTOR * least_error + _NEGLIGIBLE_ERROR
        if _TIED_ERROR_FACTOR * enough > self.error_without(()):
            return []
        for count in range(1, most + 1):
            subsets = [s for s in combinations(suspects, count) if self.error_without(s) <= enough]
            if subsets:
                return subsets
        return []

    def error_without(self, electrodes: Sequence[int]) -> float:
        """Return the reciprocity error of the other values; infinite if too few are redundant."""
        fit = self._fit(electrodes)
        fewest = max(_FEWEST_REMAINING, _REMAINING_SHARE * self._space.redundancy)
        return math.sqrt(fit.squares / fit.redundancy) if fit.redundancy >= fewest else math.inf

    def error_of(self, electrode: int, left_out: Sequence[int]) -> float:
        """Return the error of the values that return with ``electrode``, one of ``left_out``.

        It is the root of the extra sum of squares over the extra degrees of freedom, as in an
        F-test. The worst few values do not count, so that spikes accuse no electrode.
        """
        without = self._fit(left_out)
        space = self._space_without([other for other in left_out if other != electrode])
        n_outliers = math.ceil(_OUTLIER_SHARE * len(self._values))
        n_outliers = min(n_outliers, (space.redundancy - without.redundancy) // _VALUES_PER_OUTLIER)
        space = space.without_outliers(self._values, n_outliers)
        extra_squares = max(space.sum_of_squares(self._values) - without.squares, 0)
        return math.sqrt(extra_squares / max(space.redundancy - without.redundancy, 1))

    def _greedy_search(self, most: int) -> tuple[list[int], float]:
        """Leave out one electrode after another. Return all that were tried, and the last error."""
        chosen: list[int] = []
        suspects: set[int] = set()
        while len(chosen) < most and self.error_without(chosen) > _NEGLIGIBLE_ERROR:
            worst = np.argsort(-self._residuals_by_electrode(chosen))[:_SUSPECTS].tolist()
            best = min(worst, key=lambda electrode: self.error_without([*chosen, electrode]))
            if not self.error_without([*chosen, best]) < _LEAST_PROGRESS * self.error_without(
                chosen
            ):
                break
            suspects.update(worst)
            chosen.append(best)
        return sorted(suspects), self.error_without(chosen)

    def _residuals_by_electrode(self, left_out: Sequence[int]) -> Floats:
        """Return the root mean square of each electrode's residuals, among the remaining values."""
        remaining = self._uses & ~self._uses[list(left_out)].any(axis=0)
        squares = self._fit(left_out).residuals ** 2
        return np.asarray(np.sqrt(remaining @ squares / remaining.sum(axis=1).clip(1)))

    def _fit(self, left_out: Sequence[int]) -> "_Fit":
        key = frozenset(left_out)
        if key not in self._fits:
            space = self._space_without(left_out)
            residuals = space.residuals(self._values)
            self._fits[key] = _Fit(residuals, float(residuals @ residuals), space.redundancy)
        return self._fits[key]

    def _space_without(self, electrodes: Sequence[int]) -> ReciprocalSpace:
        if not electrodes:
            return self._space
        return self._space.without(np.asarray(self._uses[list(electrodes)].any(axis=0)))


class _Fit(NamedTuple):
    """The residuals of a fit, their sum of squares, and its degrees of freedom."""

    residuals: Floats
    squares: float
    redundancy: int


def _costs(residuals: Floats) -> Floats:
    return np.minimum(np.abs(residuals), LARGEST_COST)


def _exchange(resistance: Floats, pair: Sequence[int]) -> Floats:
    order = np.arange(len(resistance))
    order[list(pair)] = order[list(pair)[::-1]]
    return resistance[np.ix_(order, order)]


def _finding(indices: Sequence[int], symptom: str, code: str = "bad_electrodes") -> Finding:
    electrodes = sorted(index + 1 for index in indices)
    named = f"electrode{'s' * (len(electrodes) > 1)} {' and '.join(map(str, electrodes))}"
    text = f"the values of {named} {symptom}"
    return Finding(code, text, {"dead_electrodes": electrodes})
