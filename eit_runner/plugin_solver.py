"""The seat for a user's own solver."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.arrays import Floats, nodal_values
from eit_runner.bayes.expansion import Uncertainty
from eit_runner.bayes.noise import PAPER_NOISE
from eit_runner.bayes.posterior import Posterior
from eit_runner.errors import InputError
from eit_runner.problem import Problem
from eit_runner.solvers.base import Solver, Step
from eit_runner.solvers.estimate import Estimate
from eit_runner.solvers.gauss_newton import CONVERGED

_KEYS = ("conductivity", "std", "status")
# The misfit needs a physical body, so a conductivity is raised to this share of the background.
_LEAST_RATIO = 1e-6

Function = Callable[[Floats], Any]


@dataclass(frozen=True)
class ExternalSolver(Solver):
    """Runs ``factory(problem)``, which gives a function of one frame's measured voltages.

    The factory is called once for each set of measured values, with the problem of that set. If it
    has the attribute ``takes_nan = True``, it is called once, and its function gets frames whole.
    """

    factory: Callable[[Problem], Function]
    problem: Problem

    def start(self, posterior: Posterior) -> Step:
        @cache  # a function may hold state, so none is ever dropped
        def functions(measured: bytes) -> tuple[Problem, Function]:
            part = self.problem.select(np.frombuffer(measured, dtype=bool))
            if not callable(function := self.factory(part)):
                raise InputError("solver._target_ must return a function of a frame's voltages")
            return part, function

        whole = getattr(getattr(self.factory, "func", self.factory), "takes_nan", False)

        def step(frame: ArrayLike) -> Estimate:
            voltages, measured = posterior.frame(frame)
            if whole:
                voltages, measured = np.array(frame, dtype=float), np.ones_like(measured)
            part, function = functions(measured.tobytes())
            started = time.perf_counter()
            answer = function(voltages.copy())
            return _estimate(part, voltages, answer, time.perf_counter() - started)

        return step


def _estimate(problem: Problem, voltages: Floats, answer: Any, seconds: float) -> Estimate:
    if isinstance(answer, Estimate):
        answer = {key: getattr(answer, key) for key in _KEYS}
    parts = answer if isinstance(answer, Mapping) else {"conductivity": answer}
    if set(parts) - set(_KEYS) or "conductivity" not in parts:
        raise InputError(
            f"solver._target_ returned the keys {', '.join(map(str, parts))}: return conductivity, "
            "and optionally std and status"
        )
    count, source = problem.mesh.n_nodes, "solver._target_"
    conductivity, uncertainty = nodal_values(parts["conductivity"], count, source), None
    if parts.get("std") is not None:
        uncertainty = Uncertainty(nodal_values(parts["std"], count, f"{source}, as std,"))

    def misfit() -> float:
        positive = np.maximum(conductivity, _LEAST_RATIO * problem.background)
        std = problem.noise_std
        if problem.errors.growth is not None:
            # A learned level leaves out the model's errors, which only our own solvers allow for.
            std = np.hypot(std, PAPER_NOISE.std(voltages))
        return float(np.nanmean(((problem.voltages(positive) - voltages) / std) ** 2))

    status = str(parts.get("status", CONVERGED))
    flags = partial(problem.checks.flags, voltages)
    return Estimate(
        problem.mesh,
        problem.prior,
        conductivity,
        status,
        seconds,
        lambda: uncertainty,
        misfit,
        flags,
    )
