"""The iterated extended Kalman filter.

Every frame observes its voltages and, as a pseudo-measurement, the spatial prior. So the filter
averages the noise away at the resolution of a single frame. A prior that counted only once would
be outweighed in a long series, and the model's lasting errors would grow into false detail.

Gauss-Newton minimises the frame's objective plus the distance from the prediction N(m, P). Along
each direction its result x is that of a Kalman update, x = m + K (y - m) with K = P / (P + R) for
the frame's variance R. Solving for y gives the linear observation that the motion models take.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.expansion import Uncertainty
from eit_runner.bayes.frame import Frame
from eit_runner.errors import InputError
from eit_runner.solvers.filtering.clock import LONGEST_STEP, Clock
from eit_runner.solvers.filtering.directions import Directions, frame_precision
from eit_runner.solvers.filtering.motion import SUDDEN_CHANGE, InteractingModels, ProcessNoises
from eit_runner.solvers.gauss_newton import CONVERGED, Solution
from eit_runner.solvers.reconstructor import Reconstructor

# The directions are renewed only after this many frames, for that costs as much as several solves.
_RENEWAL_FRAMES = 24
# If frames lack values that the directions were computed with, renewal waits for this many.
_RENEWAL_FRAMES_WITH_GAPS = 96
# They are renewed sooner once the prior's field has changed by this much at any node.
_RENEWAL_FIELD_CHANGE = 0.3
# That change is tested once in this many frames.
_FIELD_TEST_FRAMES = 6


class Observation(NamedTuple):
    """What a frame says by itself along ``directions``; ``value`` is ``None`` if it is missing.

    ``gap_variance`` is the variance of the shift that missing values may cause.
    """

    directions: Directions
    value: Floats | None
    variance: Floats
    gap_variance: Floats | None = None


@dataclass(frozen=True, eq=False)
class FilteredFrame:
    """One frame's result.

    Attributes:
        observation: What the frame says by itself.
        step: From the frame before, in usual intervals; ``None`` if the filter started anew.
        variance: The Kalman variance along each direction, after the frame.
        removable_share: The share of a frame's variance along each that differs between frames.
    """

    reconstructor: Reconstructor
    solution: Solution
    observation: Observation
    step: float | None
    variance: Floats
    removable_share: Floats

    @property
    def missing(self) -> bool:
        return self.observation.value is None

    @property
    def mean_gain(self) -> float:
        """The Kalman gain, averaged over the directions by their noise."""
        if self.missing:
            return 0.0
        weights = self.observation.directions.noise_share
        return float(weights @ self.variance / (weights @ self.observation.variance))

    def uncertainty(self) -> Uncertainty:
        """Return a single frame's error bars, less the noise that was averaged away."""
        directions, _, single, _ = self.observation
        variance = single + self.removable_share * (self.variance - single)
        if self.missing:  # no gap leaves less knowledge than the prior's
            precision = directions.matrix(np.maximum(1 / variance, 1.0))
        else:
            precision = frame_precision(self.reconstructor, self.solution)
            precision += directions.matrix(np.maximum(1 / variance - 1 / single, 0.0))
        expansion, factor = self.reconstructor.expansion, np.linalg.cholesky(precision)
        parameters = self.solution.point.parameters
        return expansion.uncertainty(parameters, factor)


def moved_to(reconstructor: Reconstructor, solution: Solution, parameters: Floats) -> Solution:
    """Return ``parameters`` as a solution, or keep ``solution`` if they describe no body."""
    point = reconstructor.objective.point(parameters)
    if point is not None and reconstructor.expansion.conductivity(parameters).min() > 0:
        solution = solution._replace(point=point)
    return solution._replace(history=solution.history[-1:], status=CONVERGED)


class Filter:
    """The filter's state between frames, and its recursion.

    Attributes:
        latest: The result for the latest frame.
    """

    def __init__(self, process_noises: ProcessNoises | None = None) -> None:
        self.process_noises = process_noises or ProcessNoises()
        self.latest: FilteredFrame | None = None
        self._clock = Clock()
        self._frames_since_renewal = 0

    def update(
        self,
        reconstructor: Reconstructor,
        previous: Solution | None,
        frame: Frame,
        time: float | None,
    ) -> FilteredFrame:
        """Take in the next frame. ``previous`` is the latest solution, for ``reconstructor``."""
        step = self._clock.step(time)
        filtered = None
        if previous is not None and step is not None:
            filtered = self._predict_and_update(reconstructor, previous, frame, step)
        if filtered is None:
            solution = reconstructor.solve(frame.values, previous)
            filtered = self._restart(reconstructor, solution, frame.measured)
        self.latest = filtered
        return filtered

    def bridge(self, time: float | None) -> FilteredFrame:
        """Predict the next frame, which holds no value."""
        if (latest := self.latest) is None:
            raise InputError("the first frame holds no finite value: start with one that does")
        step = self._clock.step(time) or LONGEST_STEP
        directions = self._directions
        self._models.advance(step)
        prediction = self._models.prediction(directions.variance)
        parameters = directions.vectors @ prediction.value
        self.latest = replace(
            latest,
            solution=moved_to(latest.reconstructor, latest.solution, parameters),
            observation=Observation(directions, None, directions.variance),
            step=step,
            variance=prediction.variance,
        )
        return self.latest

    def _predict_and_update(
        self,
        reconstructor: Reconstructor,
        previous: Solution,
        frame: Frame,
        step: float,
    ) -> FilteredFrame | None:
        """Return the filtered frame, or ``None`` if it does not follow from those before."""
        self._frames_since_renewal += 1
        variance, gap_variance = self._frame_variance(reconstructor, previous, frame.measured)
        models, directions = self._models, self._directions
        models.advance(step)
        prediction = models.prediction(variance)
        prior = directions.with_prior(prediction.value, prediction.variance, variance)
        solution = reconstructor.solve_with_prior(frame.values, previous, prior)
        if solution.status != CONVERGED:
            return None
        # Undoing the update gives the linear observation that is equivalent to the frame.
        gain = prediction.variance / (prediction.variance + variance)
        change = solution.point.parameters @ directions.vectors - prediction.value
        observed = prediction.value + change / gain
        if models.update(observed, variance, gap_variance) > SUDDEN_CHANGE:
            return None
        return FilteredFrame(
            reconstructor=reconstructor,
            solution=solution,
            observation=Observation(directions, observed, variance, gap_variance),
            step=step,
            variance=gain * variance,
            removable_share=models.removable_share,
        )

    def _frame_variance(
        self, reconstructor: Reconstructor, solution: Solution, measured: Mask
    ) -> tuple[Floats, Floats | None]:
        """Renew the directions if that is due. Return the frame's variance and gap variance."""
        known = self._directions.measured
        same_values = measured.tobytes() == known.tobytes()
        extra_values = 0 if same_values else int(measured.sum()) - int(known.sum())
        if self._renewal_is_due(reconstructor, solution, extra_values):
            self._renew(reconstructor, solution, measured)
        elif not same_values:
            return self._directions.variances_with_gaps(frame_precision(reconstructor, solution))
        return self._directions.variance, None

    def _renewal_is_due(
        self, reconstructor: Reconstructor, solution: Solution, extra_values: int
    ) -> bool:
        """``extra_values`` is how many more values the frame has than the directions' frame had."""
        if extra_values:
            return extra_values > 0 or self._frames_since_renewal >= _RENEWAL_FRAMES_WITH_GAPS
        if self._frames_since_renewal >= _RENEWAL_FRAMES:
            return True
        if self._frames_since_renewal % _FIELD_TEST_FRAMES:
            return False
        change = reconstructor.expansion.field(solution.point.parameters - self._renewed_at)
        return bool(np.abs(change).max() > _RENEWAL_FIELD_CHANGE)

    def _renew(self, reconstructor: Reconstructor, solution: Solution, measured: Mask) -> None:
        """Find the directions at ``solution``, and carry the motion models over to them."""
        new = Directions.of(frame_precision(reconstructor, solution), measured)
        if self.latest is None:
            self._models = InteractingModels(self.process_noises, new.variance, new.noise_share)
        else:
            self._models.rotate(
                self._directions.vectors.T @ new.vectors, new.variance, new.noise_share
            )
        self._directions: Directions = new
        self._renewed_at: Floats = solution.point.parameters
        self._frames_since_renewal = 0

    def _restart(
        self, reconstructor: Reconstructor, solution: Solution, measured: Mask
    ) -> FilteredFrame:
        """Start anew from the ``solution`` of a single frame."""
        self._renew(reconstructor, solution, measured)
        directions, variance = self._directions, self._directions.variance
        observed = solution.point.parameters @ directions.vectors
        self._models.restart(observed, variance)
        return FilteredFrame(
            reconstructor=reconstructor,
            solution=solution,
            observation=Observation(directions, observed, variance),
            step=None,
            variance=variance,
            removable_share=self._models.removable_share,
        )
