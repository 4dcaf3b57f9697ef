"""From one set of measured voltages to the nodal conductivity and its standard deviation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from eit_runner.arrays import Floats
from eit_runner.bayes.expansion import Expansion, Uncertainty
from eit_runner.bayes.likelihood import Likelihood
from eit_runner.bayes.objective import Objective
from eit_runner.solvers.gauss_newton import CONVERGED, Options, Solution, minimise, prior_mean

# A warm start must leave less than this share of the prior mean's objective, and may end this many
# times higher than the frame before it.
_NEAR, _WORSE = 0.5, 1.5


@dataclass(frozen=True, eq=False)
class Reconstructor:
    """The maximum a posteriori estimate, and the Laplace approximation about it."""

    objective: Objective
    expansion: Expansion
    options: Options

    @cached_property
    def cold_start(self) -> Solution:
        return prior_mean(self.objective)

    def prepared(self) -> "Reconstructor":
        """Do the work that depends on no frame, so that no frame's time includes it."""
        self.expansion.conductivity(self.cold_start.point.parameters)
        return self

    def start_at(self, parameters: Floats) -> Solution:
        """Return a start at ``parameters``, or the cold start if they describe no body."""
        if (point := self.objective.point(parameters)) is None:
            return self.cold_start
        return Solution(point, self.objective.factor(point), [], CONVERGED)

    def carried_over(self, solution: Solution) -> Solution:
        """Return a start from the ``solution`` of a similar objective, whose Hessian will do."""
        return solution._replace(point=self.objective.point_of(*solution.point[:2]))

    def solve(self, voltages: Floats, previous: Solution | None = None) -> Solution:
        """Find the parameters, from ``previous`` if that is near, and else from the prior mean.

        A start in the wrong valley shows as an objective that is high, and higher than it was. The
        frame is then solved from the prior mean too, and the better solution is kept.
        """
        data = self.objective.likelihood.whiten(voltages)
        warm = None
        if previous is not None and _value(previous, data) < _NEAR * _value(self.cold_start, data):
            warm = self._minimise(data, previous)
            usual = _WORSE * previous.history[-1] if previous.history else 0.0
            if warm.status == CONVERGED and warm.history[-1] <= max(usual, len(data)):
                return warm
        cold = self._minimise(data, self.cold_start)
        if warm is None or warm.status != CONVERGED:
            return cold
        return min(cold, warm, key=lambda each: (each.status != CONVERGED, each.history[-1]))

    def solve_about(
        self, voltages: Floats, previous: Solution | None, mean: Floats, precision: Floats
    ) -> Solution:
        """Minimise with ``(a - mean)ᵀ precision (a - mean)`` for ``‖a‖²``, from ``previous``.

        The result's ``history`` and ``factor`` belong to that objective. Its ``point`` is an
        ordinary one, so it can start any other solve.
        """
        objective = replace(self.objective, about=(mean, precision))
        point = (previous or self.cold_start).point
        point = point._replace(prior_value=objective.prior_value(point.parameters))
        start = Solution(point, objective.factor(point), [], CONVERGED)
        found = minimise(objective, objective.likelihood.whiten(voltages), start, self.options)
        value = self.objective.prior_value(found.point.parameters)
        return found._replace(point=found.point._replace(prior_value=value))

    def information(self, solution: Solution) -> Floats:
        """Return JᵀJ of the whitened data at about ``solution``. Do not write to it."""
        jacobian = self.objective.jacobian(solution.point)
        return jacobian.T @ jacobian

    def _minimise(self, data: Floats, start: Solution) -> Solution:
        return minimise(self.objective, data, start, self.options)

    def image(self, solution: Solution) -> tuple[Floats, str]:
        """Return the nodal conductivity, S/m, and how its search ended."""
        conductivity = self.expansion.conductivity(solution.point.parameters)
        if self.objective.positivity is not None and conductivity.min() <= 0:
            return conductivity, "left the positive range"
        return conductivity, solution.status

    def uncertainty(self, solution: Solution) -> Uncertainty:
        factor = self.objective.factor(solution.point)  # the solver's own may be some steps old
        variance = self.expansion.variance(factor)
        return self.expansion.uncertainty(solution.point.parameters, factor, variance)

    def misfit(self, voltages: Floats, solution: Solution) -> float:
        """Return χ² per measurement: about 1 if model and noise model are right."""
        likelihood, point = self.objective.whole or self.objective.likelihood, solution.point
        if self.objective.whole is None and isinstance(likelihood, Likelihood):
            return likelihood.chi2_per_datum(
                voltages, likelihood.whiten(voltages), point.prediction
            )
        return likelihood.misfit(voltages, point.state.response)

    def log_evidence(self, voltages: Floats, solution: Solution, log_volume: float) -> float:
        """Return the Laplace approximation of log p(voltages), for a density in 1/V of each."""
        if self.objective.penalty is not None:  # such a prior's normalising constant is unknown
            return math.nan
        value = self.misfit(voltages, solution) * len(voltages) + solution.point.prior_value
        likelihood = self.objective.whole or self.objective.likelihood
        return -(value + log_volume + likelihood.log_normaliser) / 2


def _value(solution: Solution, data: Floats) -> float:
    residual = solution.point.prediction - data
    return float(residual @ residual) + solution.point.prior_value
