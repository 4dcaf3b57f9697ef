"""The maximum a posteriori estimate, with the Laplace approximation as its error bars."""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.bayes.objective import Objective
from eit_runner.bayes.posterior import Posterior
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.solvers.base import Solver, Step
from eit_runner.solvers.compiled import fastest
from eit_runner.solvers.estimate import Estimate
from eit_runner.solvers.gauss_newton import Options
from eit_runner.solvers.reconstructor import Reconstructor
from eit_runner.solvers.series_solver import SeriesSolver, Solved

# What reuse=None stands for with a linear prior: the fastest on the paper's three cases. A full
# solve costs more than its Jacobian, and a log prior's Hessian changes too fast, so both take 0.
_REUSE: dict[type, float] = {SharedModel: 0.1, InjectionModel: 0.02}
# A log prior's last steps converge only linearly. Without them, the worst node of a real frame is
# about 0.2 standard deviations from the minimum. Total variation needs them for its edges.
_TOLERANCE, _LOG_TOLERANCE = 1e-3, 1e-2
# New noise on the same body gives a decrement of up to about this share of the objective.
_CALM = 0.5


@dataclass(frozen=True)
class GaussNewton(Solver):
    """Gauss-Newton with a line search, on a full or a reduced posterior.

    Attributes:
        max_iterations: The most steps for a frame.
        tolerance: Stop when the squared Newton decrement is below this share of the objective;
            ``None`` takes what suits the prior.
        warm_start: Start each frame from the one before, if that fits better than the prior mean.
        reuse: Keep the Hessian while each step shrinks the decrement to this share; 0 never does,
            and ``None`` takes what suits the model.
        compiled: Use the compiled kernel where it applies. The result is the same.
    """

    max_iterations: int = 40
    tolerance: float | None = None
    warm_start: bool = True
    reuse: float | None = None
    compiled: bool = True

    def without_memory(self) -> Solver:
        return replace(self, warm_start=False)

    def options(self, posterior: Posterior) -> Options:
        reuse = self.reuse
        if reuse is None:
            reuse = 0.0 if posterior.prior.logarithmic else _REUSE.get(type(posterior.model), 0.0)
        loose = posterior.prior.logarithmic and not posterior.prior.total_variation
        usual = _LOG_TOLERANCE if loose else _TOLERANCE
        tolerance = usual if self.tolerance is None else self.tolerance
        return Options(self.max_iterations, tolerance, reuse, _CALM if self.reuse is None else 0.0)

    def reconstructor(self, posterior: Posterior, objective: Objective) -> Reconstructor:
        """Return the prepared iteration for one of the posterior's objectives."""
        plain = Reconstructor(objective, posterior.expansion, self.options(posterior))
        return (fastest(plain) if self.compiled else plain).prepared()

    def start(self, posterior: Posterior) -> Step:
        series = SeriesSolver(posterior.objectives, partial(self.reconstructor, posterior))

        def step(frame: ArrayLike) -> Estimate:
            voltages, measured = posterior.frame(frame)
            solved = series.solve(voltages, measured, self.warm_start)
            return laplace_estimate(posterior, solved, frame)

        return step


def laplace_estimate(posterior: Posterior, solved: Solved, frame: ArrayLike) -> Estimate:
    """Wrap the solution for ``frame``."""
    reconstructor, solution, started = solved
    conductivity, status = reconstructor.image(solution)
    susceptivity = reconstructor.expansion.susceptivity(solution.point.parameters)
    seconds = time.perf_counter() - started
    voltages, measured = posterior.frame(frame)  # a copy, since an instrument may reuse its buffer
    whole = np.full(len(measured), np.nan)
    whole[measured] = voltages[: np.count_nonzero(measured)]  # of a complex frame, the real part
    return Estimate(
        posterior.mesh,
        posterior.prior,
        conductivity,
        status,
        seconds,
        partial(reconstructor.uncertainty, solution),
        partial(reconstructor.misfit, voltages, solution),
        partial(posterior.checks.flags, whole),
        solution.history,
        solution.point.parameters,
        partial(reconstructor.log_evidence, voltages, solution),
        susceptivity=susceptivity,
    )
