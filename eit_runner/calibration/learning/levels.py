"""From the variances of a few frames to one rule for all.

A level learned from each frame would absorb that frame's faults. The rule is

    noise variance = steady + growing · s,    model error variance = discrepancy_variance · s,

where s is the ``variance_scale`` of a frame's signal, and is 1 for the strongest learned frame. The
levels are capped, so that a fault still shows as a misfit.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import nnls

from eit_runner.bayes.noise_model import Growth, variance_scale
from eit_runner.calibration.inputs import CalibrationInputs
from eit_runner.calibration.learning.inputs import LEAST_NOISE
from eit_runner.calibration.learning.learner import MOST_NOISE, Learner, LearningFrame
from eit_runner.calibration.learning.reciprocal_split import FIELD
from eit_runner.calibration.noise_fit import NoiseFit
from eit_runner.data.measurements import TYPICAL_RELATIVE_NOISE

# A frame shows an object if its signal's variance is this many times its noise's.
_SIGNIFICANT_SIGNAL = 9.0
# The growth is fitted only to frames whose s differ by this factor.
_WIDE_RANGE = 3.0
# If no frame shows an object, the errors are stated for this signal, a change of a tenth.
_DEFAULT_SIGNAL_RMS = 0.1
# These shares of a signal are then taken as noise and as model error. They are typical of public
# tank recordings.
_DEFAULT_NOISE_SHARE = 0.005
_DEFAULT_MODEL_ERROR_SHARE = 0.02
# The caps: on the model's error as a share of the signal,
_MOST_MODEL_ERROR = 0.25
# on the steady noise as a share of the voltages,
_MOST_RELATIVE_NOISE = 0.1
# and on the same as a multiple of the reference's own. A reference may be an average, and far
# quieter than a frame, so that cap is never below the typical noise.
_MOST_OVER_REFERENCE = 3.0
# The prior's scale is rounded up to a power of this, so that similar data shares its models.
_SCALE_STEP = math.sqrt(2)


def with_learned_levels(
    fit: NoiseFit,
    inputs: CalibrationInputs,
    learner: Learner,
    floor_ratio: float,
    reference_variance: float,
) -> NoiseFit:
    """Put the rule in place of the noise levels of ``fit``."""
    strong = [
        each for each in learner.frames if each.signal_variance > _SIGNIFICANT_SIGNAL * each.noise
    ]
    signal_variance = strong[-1].signal_variance if strong else _DEFAULT_SIGNAL_RMS**2
    steady, growing = _noise_rule(learner.frames, bool(strong), signal_variance, reference_variance)
    variance = steady + growing
    discrepancy_variance = _discrepancy_variance(inputs, strong, signal_variance)
    relative = math.sqrt(variance)
    levels: dict[str, Any] = {"relative": relative, "of_range": floor_ratio * relative}
    growth = Growth(math.sqrt(signal_variance) / relative, steady / variance)
    fit = replace(
        fit,
        noise_model=replace(fit.noise_model, std=relative * learner.shape, growth=growth, **levels),
        noise=replace(fit.noise, absolute=0.0, **levels),
        model_discrepancy=math.sqrt(discrepancy_variance / variance),
    )
    if not strong:
        return fit

    # The strongest frame becomes the one by which the reduced model is sized.
    scale = min(1.0, _SCALE_STEP ** math.ceil(math.log(learner.stds[FIELD], _SCALE_STEP)))
    strongest, modes = strong[-1], inputs.prior.modes.vectors
    assert strongest.fit is not None and strongest.linear_data is not None
    stds, variances = learner.stds | {FIELD: scale}, (variance + discrepancy_variance, variance)
    covariance = strongest.fit.model.fit(strongest.linear_data, stds, variances).covariance(FIELD)
    width = inputs.mesh.node_weights @ np.sqrt(np.einsum("nk,nk->n", modes @ covariance, modes))
    return replace(
        fit, prior_scale=scale, sizing_frame=strongest.voltages, full_model_std=float(width)
    )


def _scale_of(frame: LearningFrame, signal_variance: float) -> float:
    return variance_scale(math.sqrt(frame.signal_variance / signal_variance))


def _noise_rule(
    frames: list[LearningFrame],
    shows_object: bool,
    signal_variance: float,
    reference_variance: float,
) -> tuple[float, float]:
    """Return the steady and the growing variance of the noise."""
    scales = np.array([_scale_of(frame, signal_variance) for frame in frames])
    noises = np.array([frame.noise for frame in frames])
    cap = max(_MOST_OVER_REFERENCE**2 * reference_variance, TYPICAL_RELATIVE_NOISE**2)
    cap = min(cap, _MOST_RELATIVE_NOISE**2)
    growing = _DEFAULT_NOISE_SHARE**2 * signal_variance
    if not frames:
        steady = min(reference_variance, TYPICAL_RELATIVE_NOISE**2)
    elif shows_object and scales[-1] > _WIDE_RANGE * scales[0]:
        design = np.column_stack([np.ones(len(frames)), scales]) / noises[:, None]
        steady, growing = nnls(design, np.ones(len(frames)))[0]
    else:
        steady = max(float(np.median(noises - growing * scales)), noises.min() / 4)
        if shows_object:
            growing = max(noises[-1] - min(steady, cap), 0.0)
    return float(np.clip(steady, LEAST_NOISE**2, cap)), min(
        growing, MOST_NOISE**2 * signal_variance
    )


def _discrepancy_variance(
    inputs: CalibrationInputs, strong: list[LearningFrame], signal_variance: float
) -> float:
    """Return the variance of the model's error at ``signal_variance``."""
    # The model's error is white in fewer dimensions than the signal has.
    count = inputs.protocol.n_electrodes
    per_dimension = signal_variance * max(
        1.0, inputs.protocol.n_measurements / (count * (count - 1) / 2)
    )
    if not strong:
        return _DEFAULT_MODEL_ERROR_SHARE**2 * per_dimension
    typical = float(
        np.median(
            [frame.discrepancy_variance / _scale_of(frame, signal_variance) for frame in strong]
        )
    )
    return min(typical, _MOST_MODEL_ERROR**2 * per_dimension)
