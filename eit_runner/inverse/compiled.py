"""Gauss-Newton as one Numba kernel, for reduced models with a linear prior.

The reference is the NumPy iteration of ``Reconstructor``, which serves every model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.forward.model import State
from eit_runner.inverse.gauss_newton import CONVERGED, Solution
from eit_runner.inverse.objective import Point
from eit_runner.inverse.reconstructor import Reconstructor
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.shared_model import SharedModel


@dataclass(frozen=True, eq=False)
class CompiledReconstructor(Reconstructor):
    """The same iteration in one compiled call. If it fails, the reference solves the frame."""

    @cached_property
    def _call(self) -> tuple[Any, Any, Any]:
        from eit_runner.inverse.kernels import injections, iteration, shared

        objective, options = self.objective, self.options
        model, positivity = objective.model, objective.positivity
        assert isinstance(model, SharedModel | InjectionModel) and positivity is not None
        if positivity.modes.shape[1] != model.n_parameters:  # the kernel checks no bounds
            raise ValueError("the modes do not belong to the model")
        arrays, shape = (
            shared.operands(model) if isinstance(model, SharedModel) else injections.operands(model)
        )
        others = (
            objective.likelihood.operator,
            objective.single_operator,
            positivity.probe_modes.T,
        )
        # One memory layout throughout, or Numba would compile another version for each.
        operands = (
            tuple(map(np.ascontiguousarray, arrays)),
            *map(np.ascontiguousarray, others),
            shape,
        )
        settings = (options.max_iterations, float(options.tolerance), float(options.reuse))
        return iteration.minimise, operands, settings

    @cached_property
    def _cold_arrays(self) -> tuple[Floats, ...]:
        """The start at the prior mean with its work array, from a call on its own prediction."""
        kernel, operands, options = self._call
        start = self.cold_start
        return kernel(operands, options, start.point.prediction, _arrays(start), True)[1]

    def prepared(self) -> Reconstructor:
        _ = self._cold_arrays
        return super().prepared()

    def solve_about(
        self, voltages: Floats, previous: Solution | None, mean: Floats, precision: Floats
    ) -> Solution:
        return super().solve_about(voltages, previous and self._plain(previous), mean, precision)

    def information(self, solution: Solution) -> Floats:
        return super().information(self._plain(solution))

    def _plain(self, solution: Solution) -> Solution:
        """The reference cannot use the kernel's work array."""
        from_kernel = isinstance(solution.point.state[1], np.ndarray)
        return self.carried_over(solution) if from_kernel else solution

    def _minimise(self, data: Floats, start: Solution) -> Solution:
        kernel, operands, options = self._call
        cold = start is self.cold_start
        arrays = self._cold_arrays if cold else _arrays(start)
        converged, solution, history = kernel(operands, options, data, arrays, cold)
        if not converged:
            if not cold:  # the reference cannot use the kernel's work array
                point = self.objective.point(start.point.parameters)
                start = self.cold_start if point is None else start._replace(point=point)
            return super()._minimise(data, start)
        parameters, work, response, prediction, factor = solution
        point = Point(parameters, State(response, work), prediction, parameters @ parameters)
        return Solution(point, factor.T, history.tolist(), CONVERGED)


def _arrays(solution: Solution) -> tuple[Floats, ...]:
    point, (response, work) = solution.point, solution.point.state
    if not isinstance(work, np.ndarray):  # the solution came from the reference
        work = np.empty((0, 0))
    arrays = (point.parameters, work, response, point.prediction, solution.factor.T)
    return tuple(map(np.ascontiguousarray, arrays))


def fastest(reference: Reconstructor) -> Reconstructor:
    """Return the compiled twin of ``reference`` if there is one, else ``reference``."""
    objective, model = reference.objective, reference.objective.model
    linear = objective.positivity is not None
    plain = objective.penalty is None and not objective.likelihood.gain.size
    known = isinstance(model, InjectionModel) or (
        isinstance(model, SharedModel) and not model.impedance_std
    )
    if linear and plain and known:
        return CompiledReconstructor(objective, reference.expansion, reference.options)
    return reference
