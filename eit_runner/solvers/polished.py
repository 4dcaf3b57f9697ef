"""A few steps of the full model, started from the reduced estimate."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from eit_runner.bayes.frame import Frame
from eit_runner.bayes.posterior import Posterior
from eit_runner.solvers.base import Solver
from eit_runner.solvers.estimate import Estimate
from eit_runner.solvers.gauss_newton import OUT_OF_ITERATIONS
from eit_runner.solvers.map_estimate import GaussNewton
from eit_runner.solvers.reconstructor import Solved
from eit_runner.solvers.stepper import PreparedObjectives, Stepper, laplace_estimate


@dataclass(frozen=True)
class Polished(Solver):
    """Runs ``first`` on the given posterior, and then ``steps`` steps on the posterior ``full``."""

    first: GaussNewton
    full: Posterior
    steps: int

    def without_memory(self) -> Solver:
        return self

    def start(self, posterior: Posterior) -> Stepper:
        return _PolishingStepper(posterior, self)


class _PolishingStepper(Stepper):
    def __init__(self, reduced: Posterior, settings: Polished) -> None:
        super().__init__(reduced, settings.first.map_search(reduced), warm_start=False)
        self._full, self._n_sigma = settings.full, reduced.n_sigma
        self._truncated_modes = np.zeros(self._full.n_parameters - reduced.n_parameters)
        search = GaussNewton(settings.steps, settings.first.tolerance).map_search(self._full)
        prepare = partial(search.reconstructor, self._full.expansion)
        self._full_reconstructor_for = PreparedObjectives(self._full, prepare, self.stopwatch)

    def estimate(self, frame: Frame, time: float | None) -> Estimate:
        frame, solved = self.solve_without_outliers(frame)
        rough = laplace_estimate(self.model, frame, solved)
        full = self._full_reconstructor_for(frame)
        assert rough.parameters is not None
        start = full.start_at(np.insert(rough.parameters, self._n_sigma, self._truncated_modes))
        solution = full.minimise(full.objective.likelihood.whiten(frame.values), start)
        # The steps are a budget, so using them all is no failure.
        status = rough.status if solution.status == OUT_OF_ITERATIONS else solution.status
        solution = solution._replace(history=rough.history + solution.history[1:], status=status)
        return laplace_estimate(self._full, frame, Solved(full, solution))
