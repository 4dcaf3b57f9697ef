"""The iterated extended Kalman filter.

Every frame observes its voltages and, as a pseudo-measurement, the spatial prior. So the filter
averages the noise away at the resolution of a single frame. A prior that counted only once would
be outweighed in a long series, and the model's lasting errors would grow into false detail.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.expansion import Uncertainty
from eit_runner.bayes.objective import Objective
from eit_runner.bayes.objectives import KEPT
from eit_runner.diagnostics.frame_checks import Flag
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

BRIDGED = Flag(
    "bridged",
    "the frame holds no value, so its image comes from other frames: check the instrument",
)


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
        started: When the work that depends on the frame began.
    """

    reconstructor: Reconstructor
    solution: Solution
    observation: Observation
    step: float | None
    variance: Floats
    varying: Floats
    started: float

    @property
    def missing(self) -> bool:
        return self.observation.value is None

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
        return expansion.uncertainty(parameters, factor, expansion.variance(factor))


def moved_to(reconstructor: Reconstructor, solution: Solution, parameters: Floats) -> Solution:
    """Return ``parameters`` as a solution, or keep ``solution`` if they describe no body."""
    point = reconstructor.objective.point(parameters)
    if point is not None and reconstructor.expansion.conductivity(parameters).min() > 0:
        solution = solution._replace(point=point)
    return solution._replace(history=solution.history[-1:], status=CONVERGED)


class Filter:
    """``objectives`` gives each frame's objective, and ``prepare`` the iteration for that."""

    def __init__(
        self,
        objectives: Callable[[Floats, Mask], tuple[Objective, bool]],
        prepare: Callable[[Objective], Reconstructor],
        motions: Motions | None = None,
    ) -> None:
        self._objectives, self._prepare = objectives, prepare
        self._prepared = lru_cache(KEPT)(prepare)
        self.motions = motions or Motions()
        self.reset()

    def prepare_for(self, empty: Floats) -> None:
        """Filter the ``empty`` tank's frame and forget it, so that no real one waits for Numba."""
        for _ in range(2):  # only the second frame has a prediction to solve about
            self.update(empty, np.ones(len(empty), dtype=bool))
        self.reset()

    def reset(self) -> None:
        self._latest: Filtered | None = None
        self._clock, self._age = Clock(), 0

    def reconstructor(self, voltages: Floats, measured: Mask) -> tuple[Reconstructor, float]:
        """Return a frame's iteration, and when the work that depends on the frame began."""
        started = time.perf_counter()
        objective, shared = self._objectives(voltages, measured)
        if not shared:
            return self._prepare(objective), started
        chosen = time.perf_counter()
        reconstructor = self._prepared(objective)  # serves many frames, so it is offline work
        return reconstructor, started + time.perf_counter() - chosen

    def update(self, voltages: Floats, measured: Mask, seconds: float | None = None) -> Filtered:
        """Take the ``measured`` ``voltages`` of the next frame, which may be none at all."""
        latest = self._latest
        if latest is None and not len(voltages):
            raise InputError("the first frame holds no finite value: start with one that does")
        step = self._clock.step(seconds)
        if latest is not None and not len(voltages):
            self._latest = self._bridge(latest, step or LONGEST)
            return self._latest
        reconstructor, started = self.reconstructor(voltages, measured)
        previous = found = None
        if latest is not None:
            same = latest.reconstructor is reconstructor
            previous = latest.solution if same else reconstructor.carried_over(latest.solution)
            if step is not None:
                found = self._follow(reconstructor, previous, voltages, measured, step, started)
        if found is None:
            solution = reconstructor.solve(voltages, previous)
            found = self._restart(reconstructor, solution, measured, started)
        self._latest = found
        return found

    def _follow(
        self,
        reconstructor: Reconstructor,
        previous: Solution,
        voltages: Floats,
        measured: Mask,
        step: float,
        started: float,
    ) -> Filtered | None:
        """Predict and update. Return ``None`` if the frame does not follow from those before."""
        self._age += 1
        variance, slack = self._frame_variance(reconstructor, previous, measured)
        bank, directions = self._bank, self._directions
        bank.advance(step)
        prediction = bank.prediction(variance)
        prior = directions.with_prior(prediction.value, prediction.variance, variance)
        solution = reconstructor.solve_about(voltages, previous, *prior)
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
            started,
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
        if self._latest is None:
            self._bank = Bank(self.motions, new.variance, new.noisy)
        else:
            self._bank.turn(self._directions.vectors.T @ new.vectors, new.variance, new.noisy)
        self._directions: Directions = new
        self._renewed_at: Floats = solution.point.parameters
        self._age = 0

    def _restart(
        self, reconstructor: Reconstructor, solution: Solution, measured: Mask, started: float
    ) -> Filtered:
        self._renew(reconstructor, solution, measured)
        directions, variance = self._directions, self._directions.variance
        observed = solution.point.parameters @ directions.vectors
        self._bank.restart(observed, variance)
        seen, varying = Observation(directions, observed, variance), self._bank.varying
        return Filtered(reconstructor, solution, seen, None, variance, varying, started)

    def _bridge(self, latest: Filtered, step: float) -> Filtered:
        started, directions = time.perf_counter(), self._directions
        self._bank.advance(step)
        prediction = self._bank.prediction(directions.variance)
        parameters = directions.vectors @ prediction.value
        return replace(
            latest,
            solution=moved_to(latest.reconstructor, latest.solution, parameters),
            observation=Observation(directions, None, directions.variance),
            step=step,
            variance=prediction.variance,
            started=started,
        )
