"""One-step difference imaging: the usual linear baseline."""

from dataclasses import dataclass
from functools import cached_property

from scipy.linalg import cho_solve

from eit_runner.arrays import Floats
from eit_runner.bayes.expansion import Uncertainty
from eit_runner.bayes.likelihood import Likelihood
from eit_runner.bayes.objective import Objective, Point
from eit_runner.bayes.posterior import Posterior
from eit_runner.forward.model import State
from eit_runner.solvers.gauss_newton import CONVERGED, Options, Solution
from eit_runner.solvers.map_estimate import GaussNewton
from eit_runner.solvers.reconstructor import Reconstructor


@dataclass(frozen=True, eq=False)
class _Linearised(Reconstructor):
    @cached_property
    def _matrices(self) -> tuple[Floats, Floats]:
        jacobian = self.objective.jacobian(self.cold_start.point)
        return jacobian, cho_solve((self.cold_start.factor, True), jacobian.T)

    def prepared(self) -> Reconstructor:
        _ = self._matrices
        return super().prepared()

    def solve(self, voltages: Floats, previous: Solution | None = None) -> Solution:
        jacobian, inverse = self._matrices
        start, data = self.cold_start, self.objective.likelihood.whiten(voltages)
        change = data - start.point.prediction
        parameters = inverse @ change
        prediction = start.point.prediction + jacobian @ parameters
        point = Point(
            parameters, State(prediction, None), prediction, float(parameters @ parameters)
        )
        residual = prediction - data
        history = [float(change @ change), float(residual @ residual + point.prior_value)]
        return Solution(point, start.factor, history, CONVERGED)

    @cached_property
    def _response_jacobian(self) -> Floats:
        return self.objective.model.jacobian(self.cold_start.point.state)

    def misfit(self, voltages: Floats, solution: Solution) -> float:
        if isinstance(likelihood := self.objective.likelihood, Likelihood):
            return super().misfit(voltages, solution)
        change = self._response_jacobian @ solution.point.parameters
        return likelihood.misfit(voltages, self.cold_start.point.state.response + change)

    @cached_property
    def _variance(self) -> Floats:
        return self.expansion.variance(self.cold_start.factor)

    def uncertainty(self, solution: Solution) -> Uncertainty:
        return self.expansion.uncertainty(
            solution.point.parameters, solution.factor, self._variance
        )


@dataclass(frozen=True)
class OneStep(GaussNewton):
    """The first Gauss-Newton step alone: the model is linearised at the background, once."""

    warm_start: bool = False

    def reconstructor(self, posterior: Posterior, objective: Objective) -> Reconstructor:
        return _Linearised(objective, posterior.expansion, Options()).prepared()
