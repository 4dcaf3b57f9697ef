"""The maximum a posteriori (MAP) estimate of one objective, and the Laplace approximation there."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.bayes.expansion import Expansion, Uncertainty
from eit_runner.bayes.objective import Gaussian, Objective
from eit_runner.caching import PicklesWithoutCaches
from eit_runner.solvers.gauss_newton import CONVERGED, Options, Solution, minimise, start_at

# A warm start is used only if its objective is below this share of the prior mean's.
_WARM_START_SHARE = 0.5
# It is suspect if it ends this many times higher than the frame before it did.
_SUSPECT_RISE = 1.5


@dataclass(frozen=True, eq=False)
class Reconstructor(PicklesWithoutCaches):
    """Solves any number of frames that share one ``objective``. It remembers none of them.

    Below, ``values`` are those of a ``Frame``, and ``data`` are the same, whitened.
    """

    objective: Objective
    expansion: Expansion
    options: Options

    @cached_property
    def cold_start(self) -> Solution:
        """The prior mean. It does not depend on the data, so it is solved once."""
        return self._prior_mean()

    def _prior_mean(self) -> Solution:
        point = self.objective.point(np.zeros(self.objective.model.n_parameters))
        assert point is not None, "a homogeneous body is always physical"
        return start_at(self.objective, point)

    def prepared(self) -> "Reconstructor":
        """Do the work that depends on no frame, so that no frame's time includes it."""
        self.expansion.conductivity(self.cold_start.point.parameters)
        return self

    def start_at(self, parameters: Floats) -> Solution:
        """Return a start at ``parameters``, or the cold start if they describe no body."""
        point = self.objective.point(parameters)
        return self.cold_start if point is None else start_at(self.objective, point)

    def carried_over(self, solution: Solution) -> Solution:
        """Return a start from the ``solution`` of a similar objective, whose Hessian will do."""
        point = self.objective.solved_point(solution.point.parameters, solution.point.state)
        return solution._replace(point=point)

    def solve(self, values: Floats, previous: Solution | None = None) -> Solution:
        """Find the MAP estimate, from ``previous`` if that is near, and else from the prior mean.

        A start in the wrong valley shows as an objective that is high, and higher than it was. The
        frame is then solved from the prior mean too, and the better solution is kept.
        """
        data = self.objective.likelihood.whiten(values)
        if previous is None:
            return self.minimise(data, self.cold_start)
        if not previous.point.value(data) < _WARM_START_SHARE * self.cold_start.point.value(data):
            return self.minimise(data, self.cold_start)
        warm = self.minimise(data, previous)
        if warm.status != CONVERGED:
            return self.minimise(data, self.cold_start)
        expected = _SUSPECT_RISE * previous.history[-1] if previous.history else 0.0
        if warm.history[-1] <= max(expected, len(data)):
            return warm
        cold = self.minimise(data, self.cold_start)
        return cold if cold.status == CONVERGED and cold.history[-1] <= warm.history[-1] else warm

    def minimise(self, data: Floats, start: Solution) -> Solution:
        return minimise(self.objective, data, start, self.options)

    def solve_with_prior(
        self, values: Floats, previous: Solution | None, prior: Gaussian
    ) -> Solution:
        """Find the MAP estimate under ``prior`` in place of N(0, I), from ``previous``.

        The result's ``history`` and ``factor`` belong to that objective. Its ``point`` is an
        ordinary one, so it can start any other solve.
        """
        objective = replace(self.objective, prior=prior)
        point = (previous or self.cold_start).point
        point = point._replace(prior_value=objective.prior_value(point.parameters))
        data = objective.likelihood.whiten(values)
        found = minimise(objective, data, start_at(objective, point), self.options)
        value = self.objective.prior_value(found.point.parameters)
        return found._replace(point=found.point._replace(prior_value=value))

    def information(self, solution: Solution) -> Floats:
        """Return the data's Fisher information JᵀJ at ``solution``."""
        jacobian = self.objective.jacobian(solution.point)
        return jacobian.T @ jacobian

    def image(self, solution: Solution) -> tuple[Floats, str]:
        """Return the nodal conductivity, S/m, and how its search ended."""
        conductivity = self.expansion.conductivity(solution.point.parameters)
        if self.objective.positivity is not None and conductivity.min() <= 0:
            return conductivity, "left the positive range"
        return conductivity, solution.status

    def uncertainty(self, solution: Solution) -> Uncertainty:
        factor = self.objective.factor(solution.point)  # the solution's may be some steps old
        return self.expansion.uncertainty(solution.point.parameters, factor)

    def chi2_per_datum(self, values: Floats, solution: Solution) -> float:
        """Return the misfit: about 1 if model and noise model are right."""
        response, parameters = self.response(solution), solution.point.parameters
        return self.objective.likelihood.chi2(values, response, parameters) / len(values)

    def response(self, solution: Solution) -> Floats:
        """Return the model's response that ``solution`` stands for."""
        return solution.point.state.response

    def log_evidence(self, values: Floats, solution: Solution, log_volume: float) -> float:
        """Return the Laplace approximation of log p(frame), for a density in 1/V of each value.

        That is -(χ² + ‖a‖² + log det H + log det 2πC) / 2, with ``log_volume`` = log det H.
        """
        if self.objective.penalty is not None:  # such a prior's normalising constant is unknown
            return math.nan
        value = self.chi2_per_datum(values, solution) * len(values) + solution.point.prior_value
        return -(value + log_volume + self.objective.likelihood.log_normaliser) / 2


class Solved(NamedTuple):
    """A frame's solution, and the reconstructor whose objective it belongs to."""

    reconstructor: Reconstructor
    solution: Solution
