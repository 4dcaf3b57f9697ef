"""The iterated extended Kalman filter.

Every frame observes its voltages and, as a pseudo-measurement, the spatial prior. So the filter
averages the noise away at the resolution of a single frame. A prior that counted only once would
be outweighed in a long series, and the model's lasting errors would grow into false detail.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.expansion import Uncertainty
from eit_runner.bayes.frame import Frame
from eit_runner.errors import InputError
from eit_runner.solvers.filtering.clock import LONGEST, Clock
from eit_runner.solvers.filtering.directions import Directions, frame_precision
from eit_runner.solvers.filtering.motion import SUDDEN, Bank, Motions
from eit_runner.solvers.gauss_newton import CONVERGED, Solution
from eit_runner.solvers.reconstructor import Reconstructor

# The directions are renewed after this many frames, for that costs as much as several solves.
# A frame with fewer values than they were found for renews them only after the second number.
_RENEWAL, _RENEWAL_WITH_FEWER = 24, 96
# They are renewed sooner, but at most this often, once the field has changed this much anywhere.
_SOONEST, _MOVED = 6, 0.3


class Observation(NamedTuple):
    """What a frame says by itself along ``directions``; ``value`` is ``None`` if it is missing.

    ``slack`` is the variance of the shift that missing values may cause.
    """

    directions: Directions
    value: Floats | None
    variance: Floats
    slack: Floats | None = None


@dataclass(frozen=True, eq=False)
class Filtered:
    """One frame's result.

    Attributes:
        observation: The frame's own evidence.
        step: From the frame before, in usual intervals; ``None`` if the filter started anew.
        variance: The Kalman variance along each direction, after the frame.
        varying: The share of a frame's variance along each that differs between frames.
    """

    reconstructor: Reconstructor
    solution: Solution
    observation: Observation
    step: float | None
    variance: Floats
    varying: Floats

    @property
    def missing(self) -> bool:
        return self.observation.value is None

    @property
    def mean_gain(self) -> float:
        """The Kalman gain, averaged over the directions by their noise."""
        if self.missing:
            return 0.0
        weights = self.observation.directions.noisy
        return float(weights @ self.variance / (weights @ self.observation.variance))

    def uncertainty(self) -> Uncertainty:
        """Return a single frame's error bars, less the noise that was averaged away."""
        directions, _, single, _ = self.observation
        variance = single + self.varying * (self.variance - single)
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

    def __init__(self, motions: Motions | None = None) -> None:
        self.motions = motions or Motions()
        self.latest: Filtered | None = None
        self._clock, self._age = Clock(), 0

    def update(
        self,
        reconstructor: Reconstructor,
        previous: Solution | None,
        frame: Frame,
        time: float | None,
    ) -> Filtered:
        """Take in the next frame. ``previous`` is the latest solution, for ``reconstructor``."""
        step, found = self._clock.step(time), None
        if previous is not None and step is not None:
            found = self._follow(reconstructor, previous, frame, step)
        if found is None:
            solution = reconstructor.solve(frame.values, previous)
            found = self._restart(reconstructor, solution, frame.measured)
        self.latest = found
        return found

    def bridge(self, time: float | None) -> Filtered:
        """Predict the next frame, which holds no value."""
        if (latest := self.latest) is None:
            raise InputError("the first frame holds no finite value: start with one that does")
        step, directions = self._clock.step(time) or LONGEST, self._directions
        self._bank.advance(step)
        prediction = self._bank.prediction(directions.variance)
        parameters = directions.vectors @ prediction.value
        self.latest = replace(
            latest,
            solution=moved_to(latest.reconstructor, latest.solution, parameters),
            observation=Observation(directions, None, directions.variance),
            step=step,
            variance=prediction.variance,
        )
        return self.latest

    def _follow(
        self,
        reconstructor: Reconstructor,
        previous: Solution,
        frame: Frame,
        step: float,
    ) -> Filtered | None:
        """Predict and update. Return ``None`` if the frame does not follow from those before."""
        self._age += 1
        variance, slack = self._frame_variance(reconstructor, previous, frame.measured)
        bank, directions = self._bank, self._directions
        bank.advance(step)
        prediction = bank.prediction(variance)
        prior = directions.with_prior(prediction.value, prediction.variance, variance)
        solution = reconstructor.solve_with_prior(frame.values, previous, prior)
        if solution.status != CONVERGED:
            return None
        # Undoing the update gives the linear observation that is equivalent to the frame.
        gain = prediction.variance / (prediction.variance + variance)
        change = solution.point.parameters @ directions.vectors - prediction.value
        observed = prediction.value + change / gain
        if bank.update(observed, variance, slack) > SUDDEN:
            return None
        seen = Observation(directions, observed, variance, slack)
        return Filtered(
            reconstructor,
            solution,
            seen,
            step,
            gain * variance,
            bank.varying,
        )

    def _frame_variance(
        self, reconstructor: Reconstructor, solution: Solution, measured: Mask
    ) -> tuple[Floats, Floats | None]:
        known = self._directions.measured
        same = measured.tobytes() == known.tobytes()
        more = 0 if same else int(measured.sum()) - int(known.sum())
        stale = self._age >= (_RENEWAL_WITH_FEWER if more else _RENEWAL)
        if not (stale or more or self._age % _SOONEST):
            change = reconstructor.expansion.field(solution.point.parameters - self._renewed_at)
            stale = bool(np.abs(change).max() > _MOVED)
        if stale or more > 0:
            self._renew(reconstructor, solution, measured)
        elif not same:
            return self._directions.with_fewer(frame_precision(reconstructor, solution))
        return self._directions.variance, None

    def _renew(self, reconstructor: Reconstructor, solution: Solution, measured: Mask) -> None:
        new = Directions.of(frame_precision(reconstructor, solution), measured)
        if self.latest is None:
            self._bank = Bank(self.motions, new.variance, new.noisy)
        else:
            self._bank.turn(self._directions.vectors.T @ new.vectors, new.variance, new.noisy)
        self._directions: Directions = new
        self._renewed_at: Floats = solution.point.parameters
        self._age = 0

    def _restart(
        self, reconstructor: Reconstructor, solution: Solution, measured: Mask
    ) -> Filtered:
        self._renew(reconstructor, solution, measured)
        directions, variance = self._directions, self._directions.variance
        observed = solution.point.parameters @ directions.vectors
        self._bank.restart(observed, variance)
        seen, varying = Observation(directions, observed, variance), self._bank.varying
        return Filtered(reconstructor, solution, seen, None, variance, varying)
