"""Fitting a homogeneous body's voltages m to measured ones v, in three ways for three questions.

- ``fit_scale``: which values are wrong? It fits v ≈ s m robustly, and gives each value's error.
- ``fit_logarithms``: are these a tank's values at all, in this order? It tolerates deep water and
  unequal gains, and compares the fit with a constant's.
- ``least_squares_misfit``: which of two geometries fits better? It needs values without faults.
"""

import math
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.diagnostics.value_checks import LARGE_SHARE, large_values, relative_error_divisor

MISFIT_FLOOR = 0.02
"""Logarithmic misfits below this, about 2 %, mean nothing: any simple model is that far off."""
LARGEST_COST = 2.0
"""One wrong value adds at most this to a misfit, a factor of e², so that the others outweigh it."""

# The logarithm turns linear below this share of the median size, where noise decides the sign.
_LINEAR_BELOW = 0.15
# In a row that is mostly zero, this share of the largest size stands in for the median.
_LEAST_MEDIAN = 1e-6
# Residuals are cut off here, a factor of 10⁸, so that absurd numbers cannot overflow their sums.
_LARGEST_RESIDUAL = 20.0
# Real voltages fall off as a power of the 2D model's, which is above 1 in deep water.
_EXPONENTS = (1.0, 0.75, 1.3, 1.6)
# Voltages that include the drop across the contacts fall off much more slowly if those are poor.
_EXPONENTS_WITH_CONTACTS = (1.0, 0.25, 0.5, 1.6)
# A model beats a constant if it leaves less than this share of the constant's misfit.
_BEATS_CONSTANT_SHARE = 0.9
# Chance does not reach this log likelihood ratio, even among some thousands of layouts.
_SIGNIFICANT_LOG_RATIO = 12.0
# A common offset is sought only above this misfit, which objects and deep water stay below.
_OFFSET_SOUGHT_ABOVE = 0.4
# The offsets that are tried, with either sign, in units of the model's median size.
_OFFSET_SIZES = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
# An offset is accepted if it leaves less than this share of the misfit.
_OFFSET_GAIN = 0.8
# A sign is sure this many median deviations from zero, which is four standard deviations.
_SURE_SIGN_SCATTERS = 6.0
# An electrode's width over its pitch, for a ring of which only the count is known.
_TYPICAL_COVERAGE = 0.25


@dataclass(frozen=True, eq=False)
class ScaleFit:
    """The multiple s m of a homogeneous model's voltages that fits one frame v.

    Attributes:
        scale: s, which is negative if the polarity is flipped.
        model: s m, (measurements,).
        errors: (v - s m) / ``relative_error_divisor``(s m), cut off at ±1, (measurements,).
    """

    scale: float
    model: Floats
    errors: Floats

    @property
    def misfit(self) -> float:
        """The mean size of the relative errors."""
        return float(np.abs(self.errors).mean())


def fit_scale(voltages: Floats, model: Floats) -> ScaleFit:
    """Fit s = median(v / m), which a minority of wrong values cannot move."""
    usable = large_values(model) & (voltages != 0)
    scale = float(np.median(voltages[usable] / model[usable])) if usable.any() else 0.0
    errors = (voltages - scale * model) / (abs(scale) * relative_error_divisor(model) + 1e-300)
    return ScaleFit(scale, scale * model, np.clip(errors, -1, 1))


@dataclass(frozen=True, eq=False)
class HomogeneousFit:
    """The result of ``fit_logarithms`` for one frame.

    Attributes:
        scale: s, which is negative if the polarity is flipped.
        residuals: r, NaN where a value is missing.
        misfit: The mean of min(|r|, ``LARGEST_COST``).
        constant_misfit: The same for a constant in place of the model.
        unexplained_share: The misfit over a constant's, both on the model's large values alone.
            A grounded electrode or a placeholder would match its zeros too.
    """

    scale: float
    residuals: Floats
    misfit: float
    constant_misfit: float
    unexplained_share: float

    @property
    def beats_constant(self) -> bool:
        """Whether the model fits better than a constant, if perhaps by chance."""
        return self.misfit < _BEATS_CONSTANT_SHARE * self.constant_misfit

    @property
    def significant(self) -> bool:
        """Whether the model beats a constant by more than chance allows.

        For n residuals with a Laplace distribution, the log likelihood ratio of the two is
        n log(constant_misfit / misfit).
        """
        if not self.beats_constant:
            return False
        count = np.isfinite(self.residuals).sum()
        log_ratio = count * math.log(self.constant_misfit / max(self.misfit, 1e-12))
        return bool(log_ratio > _SIGNIFICANT_LOG_RATIO)


def signed_log(values: Floats) -> Floats:
    """Return asinh(x / 0.15) for values x in units of their median size.

    It grows as ±log |x|, so that a gain becomes an offset and small values count as much as large
    ones. Near zero it is linear.
    """
    return np.arcsinh(values / _LINEAR_BELOW)


def normalised_logs(rows: Floats) -> Floats:
    """Return the ``signed_log`` of each row, in units of the row's median size."""
    sizes = np.abs(rows)
    least = _LEAST_MEDIAN * sizes.max(axis=-1, keepdims=True) + 1e-300
    return signed_log(rows / np.maximum(np.median(sizes, axis=-1, keepdims=True), least))


def fit_logarithms(values: Floats, model: Floats, with_contacts: bool = False) -> HomogeneousFit:
    """Fit a power of the ``model`` m to one frame's ``values`` v, which may hold NaN.

    For each of a few exponents p, the shape and the residuals are

        g = sign(m) (|m| / median |m|)^p,    r = signed_log(v / s) - signed_log(g),

    where |s| is the median of |v / g|, and s has the sign of most v g. The best exponent is kept.
    The constant g = 1 is fitted alike. ``with_contacts`` says that v includes the voltage drop
    across the electrodes' contacts.
    """
    known = np.isfinite(values)
    residuals = np.full(len(values), np.nan)
    values, model = values[known], model[known]
    if len(values) < 2 or not values.any() or not model.any():
        return HomogeneousFit(0.0, residuals, LARGEST_COST, LARGEST_COST, unexplained_share=1.0)

    # There is a row for each exponent, and a last one for the constant.
    exponents = np.array([*(_EXPONENTS_WITH_CONTACTS if with_contacts else _EXPONENTS), 0.0])
    exponents = exponents[:, None]
    sizes = np.abs(model) / max(np.median(np.abs(model)), 1e-6 * np.abs(model).max())
    shapes = np.sign(model) ** (exponents > 0) * sizes**exponents
    large = sizes > LARGE_SHARE
    scales = np.median(np.abs(values[large] / shapes[:, large]), axis=1).clip(1e-300)
    scales *= np.where(np.sign(values * shapes).sum(axis=1) < 0, -1, 1)
    errors = signed_log(values / scales[:, None]) - signed_log(shapes)
    costs = np.minimum(np.abs(errors), LARGEST_COST)
    misfits = costs.mean(axis=1)

    best = int(np.argmin(misfits[:-1]))
    residuals[known] = errors[best].clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    model_cost, constant_cost = costs[[best, -1]][:, large].mean(axis=1) + MISFIT_FLOOR
    return HomogeneousFit(
        scale=float(scales[best]),
        residuals=residuals,
        misfit=float(misfits[best]),
        constant_misfit=float(misfits[-1]),
        unexplained_share=float(model_cost / constant_cost),
    )


def common_offset(values: Floats, model: Floats, magnitudes: bool, plain_misfit: float) -> float:
    """Return the offset c, in the model's unit, with which m + c fits ``values`` clearly better.

    A differential amplifier passes a part of the common-mode voltage, which shifts all values
    alike. Of a few multiples of the median |m|, the one is tried whose logarithms correlate best
    with the values'. The result is 0 if that is no clear gain over ``plain_misfit``, which is that
    of ``fit_logarithms`` without an offset. With ``magnitudes`` the model is |m + c|.
    """

    def shifted(offset: float | Floats) -> Floats:
        return np.abs(model + offset) if magnitudes else model + offset

    if not _OFFSET_SOUGHT_ABOVE < plain_misfit < LARGEST_COST:
        return 0.0
    known = np.isfinite(values)
    values, model = values[known], model[known]
    size = np.median(np.abs(model))
    offsets = size * np.concatenate([_OFFSET_SIZES, np.negative(_OFFSET_SIZES)])
    logs = normalised_logs(np.vstack([values, shifted(offsets[:, None])]))
    logs -= logs.mean(axis=1, keepdims=True)
    agreement = np.abs(logs[1:] @ logs[0]) / np.linalg.norm(logs[1:], axis=1).clip(1e-300)
    offset = float(offsets[np.argmax(agreement)])
    fit = fit_logarithms(values, shifted(offset))
    return offset if fit.significant and fit.misfit < _OFFSET_GAIN * plain_misfit else 0.0


def sure_signs(magnitudes: Floats, shifted_model: Floats) -> Mask:
    """Mark the ``magnitudes`` whose sign is surely that of m + c, given a ``common_offset`` c.

    An offset is never quite common. Its scatter shows in the half of the values that it brings
    nearest to zero, and a sign is sure well outside that scatter.
    """
    sizes = np.abs(shifted_model)
    near_zero = sizes <= np.median(sizes)
    scale = np.nanmedian(magnitudes[~near_zero] / sizes[~near_zero])
    scatter = np.nanmedian(np.abs(magnitudes[near_zero] / scale - sizes[near_zero]))
    return np.asarray(~near_zero | (sizes > _SURE_SIGN_SCATTERS * scatter))


def least_squares_misfit(voltages: Floats, model: Floats) -> float:
    """Return the least ‖v - s m‖ / ‖v‖ over all scales s."""
    residual = voltages - model * (model @ voltages) / (model @ model)
    return float(np.linalg.norm(residual) / np.linalg.norm(voltages))


def ring_resistance(count: int) -> Floats:
    """Return the resistance matrix of ``count`` evenly spaced electrodes on a unit disk.

    It is the homogeneous model where there is no mesh yet. For unit conductance, the disk's Neumann
    function between two electrodes a chord d apart is R = -log(d) / π. The diagonal holds its mean
    over one electrode of width w (the gap model), for which d = w exp(-3/2).
    """
    angles = math.tau * np.subtract.outer(np.arange(count), np.arange(count)) / count
    chords = 2 * np.abs(np.sin(angles / 2))
    width = _TYPICAL_COVERAGE * math.tau / count
    np.fill_diagonal(chords, width * math.exp(-1.5))
    return np.asarray(-np.log(chords) / math.pi)
