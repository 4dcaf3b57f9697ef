"""The score of a candidate layout. It is a negative log posterior per value, so lower is better.

Residuals with a Laplace distribution of mean size e have a negative log likelihood of log e per
value, up to a constant. So one array, cut into frames by one arrangement, scores

    S = mean over the opening frames of log(misfit + MISFIT_FLOOR) + penalties + D,

where the misfit is that of ``fit_logarithms``, the penalties are negative log priors of what is
rare, and D ≤ 0 rewards plausible values on the driven electrodes. Each array takes the arrangement
with the least S. The empty tank counts double, since no object disturbs it:

    score = (S_data + 2 S_reference) / 3 + R,  or  S_data + R without a reference.

R ≤ 0 rewards reciprocity, which holds even where an object spoils the homogeneous fit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats, Indices
from eit_runner.data.conditioning import real_part
from eit_runner.diagnostics.homogeneous_fit import (
    LARGEST_COST,
    MISFIT_FLOOR,
    HomogeneousFit,
    fit_logarithms,
    signed_log,
)
from eit_runner.diagnostics.value_checks import reciprocal_differences
from eit_runner.readers.layouts.arrangement import Arrangement
from eit_runner.readers.layouts.layout import Layout

SCORE_DECIMALS = 6
"""Scores are rounded to this, so that equal candidates keep their listed order, simplest first."""

# Only this many frames are looked at. Four real ones may be the parts of two complex ones.
_OPENING_FRAMES = 4

# The penalty for each degree of ``Arrangement.irregularity``.
_IRREGULARITY_PENALTY = 0.08
# The penalty for a leading number that is no voltage.
_LEADING_PENALTY = 0.05
# The penalty for lines that end in the middle of an injection.
_SPLIT_INJECTION_PENALTY = 0.3
# The penalty for taking magnitudes of values that have both signs.
_IGNORED_SIGNS_PENALTY = 0.7
# The penalty for frames that alternate in size or sign, as the parts of complex numbers do.
_ALTERNATION_PENALTY = 0.7
# Frames alternate if the scale changes by at least this factor from each to the next.
_ALTERNATION_FACTOR = 1.6

# Values that have nothing to do with the model misfit it by this much.
_UNRELATED_MISFIT = 1.5
# Unknown contact impedances make even the right values on driven electrodes misfit by this much.
_CONTACT_MISFIT = 0.1
# Reciprocal values that agree better than this prove nothing more.
_RECIPROCITY_FLOOR = MISFIT_FLOOR / 4


@dataclass(frozen=True, eq=False)
class BareArray:
    """The numbers of the data or of the reference, and the arrangements that the user allows."""

    values: NDArray[Any]
    arrangements: Sequence[Arrangement]

    def fitting(self, length: int, irregularity: int | None = None) -> list[Arrangement]:
        """Return the arrangements that give whole frames of ``length`` values.

        With ``irregularity``, only those of that degree.
        """
        degrees = ((each, each.irregularity(self.values, length)) for each in self.arrangements)
        return [
            arrangement
            for arrangement, degree in degrees
            if degree is not None and irregularity in (None, degree)
        ]

    def plausible(self, arrangements: list[Arrangement], length: int) -> list[Arrangement]:
        """Drop those whose pairs do not look like complex numbers, unless the user named them."""
        if len({each.parts for each in self.arrangements}) == 1:
            return arrangements
        return [
            each for each in arrangements if each.plausible(self.values, length, _OPENING_FRAMES)
        ]


@dataclass(frozen=True, eq=False)
class ArrayFit:
    """One way to read a ``BareArray`` in a given layout.

    Attributes:
        magnitudes: Whether the values are taken to have lost their signs.
        score: S.
        fits: The homogeneous fit of each opening frame, on the layout's trusted values.
    """

    arrangement: Arrangement
    magnitudes: bool
    score: float
    fits: list[HomogeneousFit]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A layout, with the best way to read the data and the reference in it.

    Attributes:
        score: Lower is better.
        reciprocity_score: The term R of ``score``.
        model_logs: The signed logarithms of the homogeneous model, with the data's polarity.
        changes: The first frame's log change from the empty tank, by ``Wiring.reciprocity_keys``.
    """

    layout: Layout
    data: ArrayFit
    reference: ArrayFit | None
    score: float
    reciprocity_score: float
    model_logs: Floats = field(repr=False)
    changes: dict[int, float] = field(repr=False)

    @property
    def fit(self) -> HomogeneousFit:
        """The fit with the median misfit among the reference's frames, or else the data's."""
        fits = sorted((self.reference or self.data).fits, key=lambda fit: fit.misfit)
        return fits[(len(fits) - 1) // 2]


def normalised_logs(rows: Floats) -> Floats:
    """Return the ``signed_log`` of each row, in units of the row's median size."""
    return signed_log(rows / np.median(np.abs(rows), axis=-1, keepdims=True).clip(1e-300))


def score_layout(
    layout: Layout,
    model: Floats,
    data: BareArray,
    reference: BareArray | None,
    magnitudes: bool | None,
) -> Candidate | None:
    """Score ``layout``; ``None`` if an array has no plausible arrangement in it.

    Args:
        layout: The layout to score.
        model: A homogeneous body's voltages in that layout, (values,).
        data: The frames to be imaged.
        reference: The empty tank, if there is one.
        magnitudes: Whether the values have lost their signs; ``None`` tries both.
    """
    reference_fit, parts = None, None
    if reference is not None:
        reference_fit = _best_array_fit(layout, model, reference, magnitudes, parts=None)
        if reference_fit is None:
            return None
        if reference.values.dtype == data.values.dtype:  # one instrument saved both
            parts = reference_fit.arrangement.parts
    data_fit = _best_array_fit(layout, model, data, magnitudes, parts)
    if data_fit is None:
        return None

    trusted = layout.wiring.trusted
    model, keys = model[trusted], layout.wiring.reciprocity_keys[trusted]
    # Times the model's sign, a change is the same for a measurement and its reciprocal.
    signs = 1.0 if data_fit.magnitudes else np.sign(model)
    empty_residuals = 0 if reference_fit is None else reference_fit.fits[0].residuals
    changes = [signs * (fit.residuals - empty_residuals) for fit in data_fit.fits]
    strongest_change = max(changes, key=lambda change: np.nansum(np.abs(change)))
    reciprocity_score = _reciprocity_score(strongest_change, keys)

    fit_score = data_fit.score
    if reference_fit is not None:
        fit_score = (data_fit.score + 2 * reference_fit.score) / 3
    polarity = np.sign(data_fit.fits[0].scale)
    return Candidate(
        layout=layout,
        data=data_fit,
        reference=reference_fit,
        score=fit_score + reciprocity_score,
        reciprocity_score=reciprocity_score,
        model_logs=normalised_logs(np.abs(model) if data_fit.magnitudes else polarity * model),
        changes=dict(zip(keys.tolist(), np.nan_to_num(changes[0]).tolist(), strict=True)),
    )


def _best_array_fit(
    layout: Layout, model: Floats, array: BareArray, magnitudes: bool | None, parts: str | None
) -> ArrayFit | None:
    """Fit ``array`` in its best arrangement, of those with these ``parts`` if they are given."""
    arrangements = array.plausible(array.fitting(layout.n_values), layout.n_values)
    fits = [
        _fit_array(layout, model, array.values, arrangement, magnitudes)
        for arrangement in arrangements
        if parts in (None, arrangement.parts)
    ]

    def rank(fit: ArrayFit) -> tuple[bool, float]:
        # A wrong pairing can make the values nearly constant, and then they fit some model closely.
        return not fit.fits[0].beats_constant, round(fit.score, SCORE_DECIMALS)

    return min(fits, key=rank, default=None)


def _fit_array(
    layout: Layout,
    model: Floats,
    values: NDArray[Any],
    arrangement: Arrangement,
    magnitudes: bool | None,
) -> ArrayFit:
    """Compute S for one arrangement, with signs or as magnitudes, whichever is less."""
    wiring, trusted = layout.wiring, layout.wiring.trusted
    frames = arrangement.frames(values, layout.n_values, _OPENING_FRAMES)
    if wiring.subtracted is not None:
        frames = frames - frames[:, wiring.subtracted]
    signed = np.array([real_part(frame) for frame in frames[:, trusted]])
    has_both_signs = (signed > 0).any() and (signed < 0).any()
    with_contacts = bool(wiring.on_driven.all())
    penalty = _arrangement_penalty(layout, values, arrangement)

    def fit_as(magnitudes: bool) -> ArrayFit:
        expected = np.abs(model) if magnitudes else model
        observed = np.abs(frames[:, trusted]) if magnitudes else signed
        fits = [fit_logarithms(frame, expected[trusted], with_contacts) for frame in observed]
        score = penalty + float(np.mean([math.log(fit.misfit + MISFIT_FLOOR) for fit in fits]))
        if magnitudes and has_both_signs:
            score += _IGNORED_SIGNS_PENALTY
        if _scales_alternate(fits):
            score += _ALTERNATION_PENALTY
        if not trusted.all() and not layout.potentials:
            first = np.abs(frames[0]) if magnitudes else real_part(frames[0])
            score += _driven_score(fit_logarithms(first, expected).residuals, layout)
        return ArrayFit(arrangement, magnitudes, score, fits)

    if magnitudes is not None:
        return fit_as(magnitudes)
    if not model[trusted].min() < 0 < model[trusted].max():  # there are no signs to lose
        return fit_as(False)
    return min(fit_as(False), fit_as(True), key=lambda fit: fit.score)


def _arrangement_penalty(layout: Layout, values: NDArray[Any], arrangement: Arrangement) -> float:
    irregularity = arrangement.irregularity(values, layout.n_values) or 0
    splits = arrangement.splits_injections(values, layout.n_values, len(layout.wiring.currents))
    return (
        _LEADING_PENALTY * arrangement.leading
        + _IRREGULARITY_PENALTY * irregularity
        + _SPLIT_INJECTION_PENALTY * splits
    )


def _scales_alternate(fits: list[HomogeneousFit]) -> bool:
    """Whether no frame has the sign, and about the size, of the one before it."""
    scales = np.array([fit.scale for fit in fits])
    with np.errstate(all="ignore"):
        steps = np.log(scales[1:] / scales[:-1])  # NaN where the sign changes
    return len(fits) > 1 and not (np.abs(steps) < math.log(_ALTERNATION_FACTOR)).any()


def _driven_score(residuals: Floats, layout: Layout) -> float:
    """Return D = f min(0, log((e + contact misfit) / unrelated misfit)).

    f is the share of the values that are read on driven electrodes, and e their mean residual.
    Many instruments store rubbish there, so good values are evidence, and bad ones cost nothing.
    """
    driven = ~layout.wiring.trusted
    errors = np.abs(residuals[driven]).clip(max=_UNRELATED_MISFIT)
    misfit = np.nan_to_num(errors, nan=_UNRELATED_MISFIT).mean() + _CONTACT_MISFIT
    return float(np.mean(driven)) * min(0.0, math.log(misfit / _UNRELATED_MISFIT))


def _reciprocity_score(change: Floats, keys: Indices) -> float:
    """Return R = ½ f min(0, log((e + floor) / (c + floor))).

    f is the share of the values that an earlier one predicts by reciprocity, e is the mean error of
    that prediction, and c the mean size of ``change``, which is the error of predicting zero.
    """
    differences = reciprocal_differences(change, keys)
    if len(differences) == 0:
        return 0.0
    share = len(differences) / np.count_nonzero(np.isfinite(change))
    error = np.minimum(differences, LARGEST_COST).mean() + _RECIPROCITY_FLOOR
    size = np.nanmean(np.abs(change)) + _RECIPROCITY_FLOOR
    return float(0.5 * share * min(0.0, math.log(error / size)))
