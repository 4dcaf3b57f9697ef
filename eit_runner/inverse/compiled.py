"""Running the compiled kernel where it applies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.forward.model import State
from eit_runner.forward.response import unpacking
from eit_runner.inverse.gauss_newton import CONVERGED, Solution
from eit_runner.inverse.objective import Point
from eit_runner.inverse.reconstructor import Reconstructor
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.stiffness import AffineStiffness


@dataclass(frozen=True, eq=False)
class CompiledReconstructor(Reconstructor):
    """The same iteration in one compiled call. What the kernel declines goes to the reference."""

    @cached_property
    def _call(self) -> tuple[Any, Any, Any]:
        from eit_runner.inverse.kernel import minimise  # Numba takes a second to import

        objective, options = self.objective, self.options
        model, positivity = objective.model, objective.positivity
        assert isinstance(model, SharedModel) and isinstance(model.stiffness, AffineStiffness)
        assert positivity is not None
        if positivity.modes.shape[1] != model.n_parameters:  # the kernel checks no bounds
            raise ValueError("the modes do not belong to the model")
        size, terms = len(model.constant), model.stiffness.terms.astype(np.float32)
        stacked = terms.T[unpacking(size)].reshape(size, -1)
        # Unsigned, because Numba tests every signed index for counting from the end.
        of_modes, of_fields = (unpacking(count).astype(np.uint32) for count in model.loads.shape)
        arrays = (model.constant, terms, of_modes, model.loads, of_fields)
        others = (
            objective.likelihood.operator,
            stacked,
            objective.single_operator,
            positivity.probe_modes.T,
        )
        operands = (tuple(map(np.ascontiguousarray, arrays)), *map(np.ascontiguousarray, others))
        return (
            minimise,
            operands,
            (options.max_iterations, float(options.tolerance), float(options.reuse)),
        )

    @cached_property
    def _cold_arrays(self) -> tuple[Floats, ...]:
        return _arrays(self.cold_start)

    def prepare(self) -> None:
        super().prepare()
        self._minimise(self.cold_start.point.prediction, self.cold_start)  # loads the kernel

    def _minimise(self, data: Floats, start: Solution) -> Solution:
        kernel, operands, options = self._call
        cold = start is self.cold_start
        arrays = self._cold_arrays if cold else _arrays(start)
        converged, solution, history = kernel(operands, options, data, arrays, cold)
        if not converged:
            return super()._minimise(data, start)
        parameters, fields, response, prediction, factor = solution
        state = State(response, (fields, parameters, None))
        point = Point(parameters, state, prediction, parameters @ parameters)
        return Solution(point, factor.T, history.tolist(), CONVERGED)


def _arrays(solution: Solution) -> tuple[Floats, ...]:
    point = solution.point
    arrays = (point.parameters, point.state.work[0], point.state.response, point.prediction)
    return tuple(map(np.ascontiguousarray, (*arrays, solution.factor.T)))


def fastest(reference: Reconstructor) -> Reconstructor:
    """Return the compiled twin of ``reference`` if there is one, else ``reference``."""
    objective = reference.objective
    model = objective.model
    plain = objective.penalty is None and not objective.likelihood.gain.size
    if (
        plain
        and isinstance(model, SharedModel)
        and not model.impedance_std
        and objective.positivity
    ):
        return CompiledReconstructor(objective, reference.expansion, reference.options)
    return reference
