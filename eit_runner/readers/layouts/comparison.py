"""Whether one candidate layout is clearly better than another, and whether the choice matters."""

from collections.abc import Sequence

import numpy as np

from eit_runner.readers.layouts.scoring import Candidate

# A clearly better candidate leads by this score, for the errors of the homogeneous model...
_SCORE_MARGIN = 0.1
# ...and by this log likelihood ratio over a whole frame, for chance.
_LOG_RATIO_MARGIN = 8.0
# Errors that spoil the homogeneous fit also bias the scores, so the margin grows with the misfit.
# Wrong neighbours have led by the plain margin and up to 0.2 times their misfit.
_MARGIN_PER_MISFIT = 0.35
# No difference in the changes' score is sought against a lead of this size, to save time.
_DECISIVE_LEAD = 1.5
# The changes confirm a lead with this difference in their score. Wrong neighbours reach 0.4.
_CONFIRMING_LEAD = 0.5
# Homogeneous models whose logarithms differ by less than this are closer to each other than either
# is to a real tank.
_SAME_MODEL = 0.06
# A candidate that leaves this many times less unexplained is not beaten, whatever its score. In
# simulated tanks, wrong ones reach about 2 against the right one, which has 5 over a constant one.
_EXPLAINS_MORE_FACTOR = 2.5
# Two candidates can give the same image only if they share more than this part of their
# measurements.
_SHARED_MEASUREMENTS = 0.9
# Two images are the same if their changes from the background differ by at most this share.
# Rotating an object by half of the pitch of 32 electrodes makes about twice that difference.
_SAME_IMAGE = 0.08


def clearly_better(candidate: Candidate, other: Candidate) -> bool:
    """Whether the data rules out ``other`` in favour of ``candidate``.

    For frames of n values, that needs

        score(other) - score(candidate) > score margin + log ratio margin / n.

    Unless ``candidate`` fits a homogeneous body well, the scores of the changes are added, and the
    margin grows. If the two have nearly the same homogeneous model, its score does not suffice:
    either the reciprocity terms alone must show that lead, or the changes must confirm it.
    """
    if _leads_by_constant_values(candidate, other) or _leads_by_smoothness(candidate, other):
        return False
    margin = _SCORE_MARGIN + _LOG_RATIO_MARGIN / len(candidate.fit.residuals)
    lead = other.score - candidate.score
    if _same_model(candidate, other):
        if lead > margin and _change_lead(candidate, other) > _CONFIRMING_LEAD:
            return True
        lead = other.reciprocity_score - candidate.reciprocity_score
    if not candidate.fits_well and lead < _DECISIVE_LEAD:
        if explains_changes_better(other, candidate):
            return False
        lead += _change_lead(candidate, other)
        margin += _MARGIN_PER_MISFIT * candidate.fit.misfit
    return lead > margin


def explains_changes_better(candidate: Candidate, other: Candidate) -> bool:
    """Whether the changes between frames speak for ``candidate``, whatever the homogeneous fits."""
    return candidate.explains_changes and _change_lead(candidate, other) > _SCORE_MARGIN


def same_image(candidate: Candidate, other: Candidate) -> bool:
    """Whether both put the same changes on the same measurements, so that either will do."""
    if candidate.layout.n_electrodes != other.layout.n_electrodes:
        return False
    shared = sorted(candidate.changes.keys() & other.changes.keys())
    if len(shared) <= _SHARED_MEASUREMENTS * max(len(candidate.changes), len(other.changes)):
        return False
    if candidate.layout == other.layout and candidate.data.arrangement.parts != "single":
        return True  # the same numbers in the same places, with another name for their phase
    change = np.array([candidate.changes[key] for key in shared])
    other_change = np.array([other.changes[key] for key in shared])
    return bool(np.linalg.norm(change - other_change) <= _SAME_IMAGE * np.linalg.norm(change))


def ambiguous_alternative(ranked: Sequence[Candidate]) -> Candidate | None:
    """Return a candidate that fits about as well as the first, but gives another image."""
    best = ranked[0]
    for other in ranked[1:]:
        # Chance fits a short frame closely, so an insignificant fit counts only at equal length.
        comparable = other.fit.significant or other.layout.n_values == best.layout.n_values
        if comparable and not clearly_better(best, other) and not same_image(best, other):
            return other
    return None


def _change_lead(candidate: Candidate, other: Candidate) -> float:
    """Return C(other) - C(candidate), or 0 if one of them reads all numbers as a single frame."""
    if not (candidate.has_changes and other.has_changes):
        return 0.0
    return other.change_score - candidate.change_score


def _same_model(candidate: Candidate, other: Candidate) -> bool:
    return (
        np.array_equal(candidate.layout.trusted, other.layout.trusted)
        and candidate.data.arrangement == other.data.arrangement
        and bool(np.abs(candidate.model_logs - other.model_logs).mean() < _SAME_MODEL)
    )


def _leads_by_constant_values(candidate: Candidate, other: Candidate) -> bool:
    """Whether ``other`` makes different values of the numbers, and explains far more of them.

    Such misfits do not compare. Potentials taken for differences, or every second number, can be
    nearly constant, and so close to a model that explains little.
    """
    same_values = (
        candidate.layout.n_values == other.layout.n_values
        and candidate.layout.potentials == other.layout.potentials
        and candidate.data.arrangement == other.data.arrangement
    )
    return (
        not same_values
        and other.fit.significant
        and _EXPLAINS_MORE_FACTOR * other.fit.unexplained_share < candidate.fit.unexplained_share
    )


def _leads_by_smoothness(candidate: Candidate, other: Candidate) -> bool:
    """Whether ``other`` is a neighbour that fits better, but has no reciprocal values to test.

    An object changes neighbouring values alike, so pairs that are one electrode off agree too, and
    the reciprocity term of ``candidate`` proves nothing.
    """
    without_reciprocity = candidate.score - candidate.reciprocity_score
    if not candidate.layout.is_neighbour(other.layout) or other.score >= without_reciprocity:
        return False
    keys = other.layout.wiring.reciprocity_keys[other.layout.trusted]
    return len(np.unique(keys)) == len(keys)
