"""A few steps of the full model, started from the reduced estimate."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.inverse.gauss_newton import OUT_OF_ITERATIONS, Solution, minimise
from eit_runner.inverse.reconstructor import Estimate, Reconstructor, Spread


@dataclass(frozen=True, eq=False)
class Polished:
    """``full.options.max_iterations`` is the number of steps, so using them all is no failure."""

    reduced: Reconstructor
    full: Reconstructor

    def prepare(self) -> None:
        self.reduced.prepare()
        self.full.prepare()

    def estimate(self, voltages: Floats, previous: Estimate | None = None) -> Estimate:
        rough = self.reduced.solve(voltages)
        objective, count = self.full.objective, self.reduced.expansion.modes.shape[1]
        padding = np.zeros(objective.model.n_parameters - len(rough.point.parameters))
        point = objective.point(np.insert(rough.point.parameters, count, padding))
        start = self.full.cold_start
        if point is not None:
            start = Solution(point, objective.factor(point), [], rough.status)
        solution = minimise(
            objective, objective.likelihood.whiten(voltages), start, self.full.options
        )
        status = rough.status if solution.status == OUT_OF_ITERATIONS else solution.status
        conductivity = self.full.expansion.conductivity(solution.point.parameters)
        return Estimate(conductivity, rough.history + solution.history[1:], status, solution)

    def spread(self, estimate: Estimate) -> Spread:
        return self.full.spread(estimate)

    def misfit(self, voltages: Floats, estimate: Estimate) -> float:
        return self.full.misfit(voltages, estimate)
