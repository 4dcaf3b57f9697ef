"""The one rule that gives every frame's noise and model error.

A level learned from each frame would absorb that frame's faults. So all frames get the variances

    noise = steady + growing · s,    discrepancy = discrepancy · s,

where s is the ``variance_scale`` of a frame's signal, and is 1 for a typical strong frame. The log
of each learned frame's own variance is Student-t distributed about that of the rule. A frame that
lies far out then has little weight, here and in the other estimates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from eit_runner.arrays import Floats
from eit_runner.bayes.noise_model import variance_scale
from eit_runner.bayes.variance_components import LogNormal
from eit_runner.calibration.learning import hyperpriors

# Good frames' standard deviations lie within about this factor of the rule's. It is so wide because
# an object that moves during a frame adds to its errors.
_FRAME_FACTOR = 2.0
# Up to this many frames are taken for still objects, whose errors agree within the second factor.
_FEW_FRAMES = 5
_FEW_FRAMES_FACTOR = 1.3
# The Student-t distribution's degrees of freedom. Four is the usual choice for robust fits.
_TAIL_FREEDOM = 4.0
# A frame shows an object if its signal's variance is this many times its noise's.
_SIGNIFICANT_SIGNAL = 9.0
# If no frame does, s is 1 for this root mean square of the signal, a change of a tenth.
_DEFAULT_SIGNAL_RMS = 0.1


class OwnVariance(NamedTuple):
    """What one frame says of a variance by itself, and with how many degrees of freedom."""

    estimate: float
    freedom: float

    def deviation(self, expected: float, factor: float = _FRAME_FACTOR) -> float:
        """Return its distance from ``expected``, in standard deviations of the logarithm."""
        scatter = (2 * math.log(factor)) ** 2 + 2 / max(self.freedom, 1e-9)
        return math.log(self.estimate / expected) / math.sqrt(scatter)

    def weight(self, expected: float) -> float:
        """Return the Student-t weight, which is 1 at the rule and falls with the deviation."""
        return _TAIL_FREEDOM / (_TAIL_FREEDOM + self.deviation(expected) ** 2)

    def hyperprior(self, expected: float) -> LogNormal:
        """Return the Gaussian that stands for the Student-t distribution near this estimate."""
        return LogNormal(math.sqrt(expected), _FRAME_FACTOR ** (self.weight(expected) ** -0.5))


@dataclass(frozen=True)
class SignalAndNoise:
    """One frame's mean squared ``signal``, and its own noise."""

    signal: float
    noise: OwnVariance

    @property
    def shows_object(self) -> bool:
        return self.signal > _SIGNIFICANT_SIGNAL * self.noise.estimate


@dataclass(frozen=True)
class FrameVariances(SignalAndNoise):
    """Those of a frame that is imaged, which also shows its discrepancy."""

    discrepancy: OwnVariance


@dataclass(frozen=True)
class Rule:
    """The variances above, and the mean squared ``signal`` at s = 1, in the noise's shape."""

    signal: float
    steady: float
    growing: float
    discrepancy: float

    def noise_at(self, signal: float) -> float:
        return self.steady + self.growing * self._scale(signal)

    def discrepancy_at(self, signal: float) -> float:
        return self.discrepancy * self._scale(signal)

    def weight(self, frame: FrameVariances) -> float:
        """Return how far a frame counts. Only errors above the rule's are a sign of a fault."""
        pairs = (
            (frame.noise, self.noise_at(frame.signal)),
            (frame.discrepancy, self.discrepancy_at(frame.signal)),
        )
        return min(own.weight(min(expected, own.estimate)) for own, expected in pairs)

    def _scale(self, signal: float) -> float:
        return variance_scale(math.sqrt(signal / self.signal))


def fit_rule(
    frames: Sequence[FrameVariances],
    others: Sequence[SignalAndNoise],
    steady: LogNormal,
    values_per_dimension: float,
) -> Rule:
    """Return the most probable rule; with no frames, that of the hyperpriors' medians.

    Args:
        frames: Those that are imaged.
        others: Further frames, which show only their noise.
        steady: The hyperprior of the steady noise.
        values_per_dimension: The measurements for each dimension of the reciprocal voltages. The
            discrepancy is white in those dimensions, so a given share of the signal needs this much
            more of it.
    """
    every = [*frames, *others]
    strong = np.array([frame.signal for frame in every if frame.shows_object])
    # The mean weighted by the signal itself is near the strongest, but does not follow one frame.
    signal = float(strong @ strong / strong.sum()) if len(strong) else _DEFAULT_SIGNAL_RMS**2
    priors = (
        steady,
        _times(hyperpriors.GROWING_NOISE, math.sqrt(signal)),
        _times(hyperpriors.DISCREPANCY, math.sqrt(signal * values_per_dimension)),
    )
    typical = Rule(signal, *(prior.median**2 for prior in priors))
    if not frames:
        return typical
    # With the wide factor, the hyperpriors would outweigh a few frames.
    factor = _FEW_FRAMES_FACTOR if len(every) <= _FEW_FRAMES else _FRAME_FACTOR

    def residuals(logs: Floats) -> Floats:
        variances = np.exp(logs).tolist()
        rule = Rule(signal, *variances)
        deviations = np.array(
            [frame.noise.deviation(rule.noise_at(frame.signal), factor) for frame in every]
            + [
                frame.discrepancy.deviation(rule.discrepancy_at(frame.signal), factor)
                for frame in frames
            ]
        )
        # Their squares sum to minus twice the log of the Student-t densities.
        sizes = np.sqrt((_TAIL_FREEDOM + 1) * np.log1p(deviations**2 / _TAIL_FREEDOM))
        of_priors = [prior.deviation(v) for prior, v in zip(priors, variances, strict=True)]
        return np.concatenate([np.sign(deviations) * sizes, of_priors])

    # Heavy tails can leave a second maximum at the hyperpriors, so the fit starts at the frames.
    noise = np.median([f.noise.estimate / typical.noise_at(f.signal) for f in every])
    model = np.median([f.discrepancy.estimate / typical.discrepancy_at(f.signal) for f in frames])
    start = np.log([noise * typical.steady, noise * typical.growing, model * typical.discrepancy])
    steady_variance, growing, discrepancy = np.exp(least_squares(residuals, start, method="lm").x)
    return Rule(signal, max(steady_variance, hyperpriors.LEAST_NOISE**2), growing, discrepancy)


def _times(prior: LogNormal, factor: float) -> LogNormal:
    return prior._replace(median=factor * prior.median)
