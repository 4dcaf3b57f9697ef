"""A few steps of the full model, started from the reduced estimate."""

import time
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.bayes.objectives import KEPT
from eit_runner.bayes.posterior import Posterior
from eit_runner.solvers.base import Solver, Step
from eit_runner.solvers.estimate import Estimate
from eit_runner.solvers.gauss_newton import OUT_OF_ITERATIONS, minimise
from eit_runner.solvers.map_estimate import GaussNewton, laplace_estimate
from eit_runner.solvers.series_solver import Solved


@dataclass(frozen=True)
class Polished(Solver):
    """Runs ``first`` on the given posterior, and then ``steps`` steps on the posterior ``full``."""

    first: GaussNewton
    full: Posterior
    steps: int

    def without_memory(self) -> Solver:
        return self

    def start(self, posterior: Posterior) -> Step:
        first = replace(self.first, warm_start=False).start(posterior)
        second = GaussNewton(self.steps, self.first.tolerance)
        reconstructors = lru_cache(KEPT)(partial(second.reconstructor, self.full))
        padding = np.zeros(self.full.n_parameters - posterior.n_parameters)

        def step(frame: ArrayLike) -> Estimate:
            voltages, measured = self.full.frame(frame)
            full, rough = reconstructors(self.full.objectives(voltages, measured)[0]), first(frame)
            assert rough.parameters is not None
            started = time.perf_counter() - rough.seconds
            start = full.start_at(np.insert(rough.parameters, posterior.n_sigma, padding))
            data = full.objective.likelihood.whiten(voltages)
            solution = minimise(full.objective, data, start, full.options)
            # The steps are a budget, so using them all is no failure.
            status = rough.status if solution.status == OUT_OF_ITERATIONS else solution.status
            history = rough.history + solution.history[1:]
            solution = solution._replace(history=history, status=status)
            return laplace_estimate(self.full, Solved(full, solution, started), frame)

        return step
