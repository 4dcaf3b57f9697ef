"""The Gauss-Newton iteration, for full and reduced models alike.

``iterate`` is the loop. A ``Method`` gives it the steps, and makes sure that they descend.
``minimise`` uses the usual one, a line search; ``kernels/iteration.py`` is its compiled twin.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from scipy.linalg.lapack import dpotrs

from eit_runner.arrays import Floats
from eit_runner.bayes.objective import Objective, Point
from eit_runner.solvers.line_search import LineSearch

Step = TypeVar("Step")

CONVERGED = "converged"
STALLED = "stalled"
OUT_OF_ITERATIONS = "reached solver.max_iterations"

# Below this objective the tolerance is absolute: a perfect fit has no relative scale.
SMALL_OBJECTIVE = 10.0
# The first step is left out only below this tolerance, so that a faint change still shows.
FIRST_TOLERANCE = 1e-3

_ARMIJO = LineSearch()


class Method(Protocol[Step]):
    """One variant of Gauss-Newton. It holds the current point, and counts its ``iterations``."""

    @property
    def iterations(self) -> int: ...

    def propose(self) -> Step | None:
        """Solve the linearised problem. Return the step, or ``None`` if it gains too little."""

    def take(self, step: Step) -> bool:
        """Move by as much of ``step`` as descends. Return whether it is worth going on."""


def iterate(method: Method[Step], max_iterations: int) -> str:
    """Run ``method``, and return how it ended."""
    while method.iterations < max_iterations:
        if (step := method.propose()) is None:
            return CONVERGED
        if not method.take(step):
            return STALLED
    return OUT_OF_ITERATIONS


@dataclass(frozen=True)
class Options:
    """When to stop, and when to keep a Hessian.

    Both depend on the squared Newton decrement gᵀ H⁻¹ g, the decrease that a full step is predicted
    to give (Boyd and Vandenberghe, Convex Optimization, 2004).

    Attributes:
        max_iterations: The most steps to take.
        tolerance: Stop when the decrement is less than this share of the objective.
        reuse: Keep the last Hessian while each step shrinks the decrement to this share or less.
            It pays where a Jacobian costs more than a solve.
        hessian_reuse_threshold: With ``reuse=0``, a warm start keeps its Hessian for one step if
            the decrement is below this share of the objective, or of the number of data. That is so
            when only the noise has changed since the frame before. With both at 0, it is plain
            Gauss-Newton.
    """

    max_iterations: int = 40
    tolerance: float = 1e-3
    reuse: float = 0.0
    hessian_reuse_threshold: float = field(default=0.0, metadata={"stored_as": "calm"})


class Solution(NamedTuple):
    """Where an iteration ended, or is to start.

    Attributes:
        factor: The Cholesky factor of the latest Hessian, which may be some steps old.
        history: The objective at each step. It is empty only if ``factor`` is that of ``point``.
    """

    point: Point
    factor: Floats
    history: list[float]
    status: str


def start_at(objective: Objective, point: Point) -> Solution:
    """Return a start at ``point``, with the Hessian there."""
    return Solution(point, objective.factor(point), [], CONVERGED)


def minimise(objective: Objective, data: Floats, start: Solution, options: Options) -> Solution:
    """Minimise ``objective`` for whitened ``data``, from the prior mean or an earlier solution."""
    method = _WithLineSearch(objective, data, start, options)
    status = iterate(method, options.max_iterations)
    if status == OUT_OF_ITERATIONS and method.propose() is None:  # the last step was enough
        status = CONVERGED
    return Solution(method.point, method.factor, method.history, status)


class _NewtonStep(NamedTuple):
    direction: Floats
    decrement: float


class _WithLineSearch:
    """The ``Method`` of ``minimise``: Newton steps, shortened to meet Armijo's condition."""

    def __init__(
        self, objective: Objective, data: Floats, start: Solution, options: Options
    ) -> None:
        self._objective, self._data, self._options = objective, data, options
        self.point, self.factor = start.point, start.factor
        self.history = [start.point.value(data)]
        self._hessian_is_current = not start.history
        self._length = 1.0
        # An old Hessian is kept as long as it gives a decrement of at most this.
        self._reuse_limit = math.inf
        if not options.reuse:
            self._reuse_limit = options.hessian_reuse_threshold * max(self.history[0], len(data))

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    def propose(self) -> _NewtonStep | None:
        tolerance = self._options.tolerance
        if not self.iterations:
            tolerance = min(tolerance, FIRST_TOLERANCE)
        negligible = tolerance * max(self.history[-1], SMALL_OBJECTIVE)
        gradient = self._objective.gradient(self.point, self.point.prediction - self._data)
        step = self._newton_step(gradient)
        if not self._hessian_is_current and step.decrement > max(negligible, self._reuse_limit):
            self._update_hessian()
            step = self._newton_step(gradient)
        return None if step.decrement <= negligible else step

    def take(self, step: _NewtonStep) -> bool:
        def evaluate(length: float) -> tuple[float, Point] | None:
            point = self._objective.point(self.point.parameters + length * step.direction)
            return None if point is None else (point.value(self._data), point)

        # A shortened step grows back to the full one by doubling.
        found = _ARMIJO(evaluate, self.history[-1], -2 * step.decrement, min(1, 2 * self._length))
        if found is None:
            if self._hessian_is_current:
                return False
            self._update_hessian()  # the old one may be to blame
            return True
        self._length, value, self.point = found
        self.history.append(value)
        self._hessian_is_current = False
        self._reuse_limit = self._options.reuse * step.decrement
        return True

    def _update_hessian(self) -> None:
        self.factor = self._objective.factor(self.point)
        self._hessian_is_current = True

    def _newton_step(self, gradient: Floats) -> _NewtonStep:
        direction, _ = dpotrs(self.factor, -gradient, lower=True)
        if (positivity := self._objective.positivity) is not None:
            direction = positivity.constrain(self.point.parameters, direction, self.factor)
        return _NewtonStep(direction, -float(gradient @ direction))
