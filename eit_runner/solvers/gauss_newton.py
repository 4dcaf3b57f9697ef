"""Gauss-Newton with a backtracking (Armijo) line search, for full and reduced models alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrs

from eit_runner.arrays import Floats
from eit_runner.bayes.objective import Objective, Point

CONVERGED, STALLED, OUT_OF_ITERATIONS = "converged", "stalled", "reached solver.max_iterations"

# Armijo's condition: a step must gain this share of what the slope predicts.
SUFFICIENT_DECREASE = 0.1
# A descent direction gains something long before this step length, so here the search has stalled.
SHORTEST_STEP = 1e-5
# Safeguards on the parabola: a rejected step shrinks to between these shares of its length.
SMALLEST_SHARE, LARGEST_SHARE = 0.25, 0.7
# Below this objective the tolerance is absolute: a perfect fit has no relative scale.
SMALL_OBJECTIVE = 10.0
# The first step is left out only below this tolerance, so that a faint change still shows.
FIRST_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Options:
    """When to stop, and how much work to reuse.

    Attributes:
        max_iterations: The most steps to take.
        tolerance: Stop when the squared Newton decrement, which is the decrease that a full step
            is predicted to give, is less than this share of the objective.
        reuse: Keep the last Hessian while each step shrinks that decrement to this share or less.
            It pays where a Jacobian costs more than a solve. Zero is plain Gauss-Newton.
        calm: A warm start keeps its Hessian for one step if the decrement is below this share of
            the objective, or of the data's count, as when only the noise has changed.
    """

    max_iterations: int = 40
    tolerance: float = 1e-3
    reuse: float = 0.0
    calm: float = 0.0


class Solution(NamedTuple):
    """Where an iteration ended, with the latest Hessian factor and the objective at each step."""

    point: Point
    factor: Floats
    history: list[float]
    status: str


def prior_mean(objective: Objective) -> Solution:
    """Return the cold start. It does not depend on the data, so it is computed once."""
    point = objective.point(np.zeros(objective.model.n_parameters))
    assert point is not None, "a homogeneous body is always physical"
    return Solution(point, objective.factor(point), [], CONVERGED)


def minimise(objective: Objective, data: Floats, start: Solution, options: Options) -> Solution:
    """Minimise ``objective`` for whitened ``data``, from the prior mean or an earlier solution."""
    point, factor = start.point, start.factor
    residual: Floats = point.prediction - data
    history = [float(residual @ residual) + point.prior_value]
    fresh = not start.history  # whether the factor belongs to this very point
    stale, length = np.inf if options.reuse else options.calm * max(history[0], len(data)), 1.0
    while True:
        gradient = objective.gradient(point, residual)
        tolerance = options.tolerance if history[1:] else min(options.tolerance, FIRST_TOLERANCE)
        enough = tolerance * max(history[-1], SMALL_OBJECTIVE)
        step, decrement = _step(objective, point, gradient, factor)
        if not fresh and decrement > max(enough, stale):
            factor, fresh = objective.factor(point), True
            step, decrement = _step(objective, point, gradient, factor)
        if decrement <= enough:
            return Solution(point, factor, history, CONVERGED)
        if len(history) > options.max_iterations:
            return Solution(point, factor, history, OUT_OF_ITERATIONS)
        found = _line_search(
            objective, data, point, history[-1], step, gradient, min(1, 2 * length)
        )
        if found is None:
            if fresh:
                return Solution(point, factor, history, STALLED)
            factor, fresh = objective.factor(point), True
            continue
        point, residual, value, length = found
        history.append(value)
        stale, fresh = options.reuse * decrement, False


def _step(
    objective: Objective, point: Point, gradient: Floats, factor: Floats
) -> tuple[Floats, float]:
    """Return the Newton step, and the squared Newton decrement."""
    step, _ = dpotrs(factor, -gradient, lower=True)
    if objective.positivity is not None:
        step = objective.positivity.constrain(point.parameters, step, factor)
    return step, -float(gradient @ step)


def _line_search(
    objective: Objective,
    data: Floats,
    start: Point,
    value: float,
    step: Floats,
    gradient: Floats,
    length: float,
) -> tuple[Point, Floats, float, float] | None:
    """Backtrack along ``step`` by parabolas. Return point, residual, objective and length."""
    slope = 2 * float(gradient @ step)
    while length >= SHORTEST_STEP:
        point = objective.point(start.parameters + length * step)
        if point is None:
            length /= 2
            continue
        residual = point.prediction - data
        trial = float(residual @ residual) + point.prior_value
        if trial <= value + SUFFICIENT_DECREASE * length * slope:
            return point, residual, trial, length
        best = -slope * length / (2 * (trial - value - length * slope))
        length *= min(LARGEST_SHARE, best) if best > SMALLEST_SHARE else SMALLEST_SHARE
    return None
