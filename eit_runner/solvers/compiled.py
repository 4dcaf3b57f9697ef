"""Gauss-Newton as one Numba kernel, for the reduced models.

The reference is the NumPy iteration of ``Reconstructor``, which serves every model.
"""

from dataclasses import astuple, dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.bayes.expansion import Uncertainty
from eit_runner.bayes.objective import Point
from eit_runner.forward.complex_model import ComplexModel
from eit_runner.forward.model import State
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.solvers.compression import compressed
from eit_runner.solvers.gauss_newton import CONVERGED, Solution, prior_mean
from eit_runner.solvers.reconstructor import Reconstructor

_STANDARD = (np.zeros(0), np.zeros((0, 0)))
_NO_WORK = (np.zeros((0, 0)), np.zeros((0, 0), np.float32))
# The objectives of a series share one copy of their model's arrays, which then stays in the cache.
_operands: "WeakKeyDictionary[object, tuple[Any, ...]]" = WeakKeyDictionary()


class _Work(NamedTuple):
    """Marks the kernel's work, which the reference cannot use, nor the kernel the reference's."""

    arrays: tuple[Floats, Floats]


def _work(point: Point) -> tuple[Floats, Floats]:
    return point.state.work.arrays if isinstance(point.state.work, _Work) else _NO_WORK


@dataclass(frozen=True, eq=False)
class CompiledReconstructor(Reconstructor):
    """The same iteration in one compiled call. If it fails, the reference solves the frame."""

    @cached_property
    def _kernel(self) -> ModuleType:
        from eit_runner.solvers.kernels import iteration  # Numba is slow to import

        return iteration

    @cached_property
    def _operands(self) -> tuple[Any, ...]:
        from eit_runner.solvers.kernels.model import operands

        objective, model = self.objective, self.objective.model
        assert isinstance(model, SharedModel | ComplexModel | InjectionModel)
        count = len(model.coupling) if isinstance(model, ComplexModel) else model.n_parameters
        probes: Floats = np.zeros((count, 0), np.float32)
        if objective.positivity is not None:
            probes = objective.positivity.probe_modes.T
        # The kernel checks no bounds. NumPy has checked the others, in finding the cold start.
        if {len(probes), len(self.expansion.single)} != {count}:
            raise ValueError("the modes do not belong to the model")
        probes = np.pad(probes, ((0, model.n_parameters - len(probes)), (0, 0)))
        if model not in _operands:
            _operands[model] = operands(model)
        others = (objective.likelihood.operator, objective.single_operator, probes)
        return _operands[model], *map(np.ascontiguousarray, others)

    @cached_property
    def _settings(self) -> tuple[float, ...]:
        most, *shares = astuple(self.options)
        return most, *map(float, shares)

    @cached_property
    def cold_start(self) -> Solution:
        """The prior mean with the kernel's work, from a call on its own prediction."""
        start = prior_mean(self.objective)
        found = self._compiled(_STANDARD, start.point.prediction, start, True)
        return start if found is None else found._replace(history=[])

    def _compiled(
        self, prior: tuple[Floats, Floats], data: Floats, start: Solution, fresh: bool
    ) -> Solution | None:
        point, upper = start.point, np.ascontiguousarray(start.factor.T)
        arrays = (point.parameters, _work(point), point.state.response, point.prediction, upper)
        converged, (parameters, work, response, prediction, upper), history = self._kernel.minimise(
            self._operands, self._settings, prior, data, arrays, fresh
        )
        if not converged:
            return None
        point = Point(parameters, State(response, _Work(work)), prediction, parameters @ parameters)
        return Solution(point, upper.T, history.tolist(), CONVERGED)

    def _plain(self, solution: Solution) -> Solution:
        if _work(solution.point) is _NO_WORK:
            return solution
        point = self.objective.point(solution.point.parameters)
        return prior_mean(self.objective) if point is None else solution._replace(point=point)

    def _minimise(self, data: Floats, start: Solution) -> Solution:
        found = self._compiled(_STANDARD, data, start, not start.history)
        return found or super()._minimise(data, self._plain(start))

    def solve_about(
        self, voltages: Floats, previous: Solution | None, mean: Floats, precision: Floats
    ) -> Solution:
        start, data = previous or self.cold_start, self.objective.likelihood.whiten(voltages)
        prior = (np.ascontiguousarray(mean), np.ascontiguousarray(precision))
        found = self._compiled(prior, data, start, False)
        return found or super().solve_about(voltages, self._plain(start), mean, precision)

    def information(self, solution: Solution) -> Floats:
        if (work := _work(solution.point)) is _NO_WORK:
            return super().information(solution)
        upper = self._kernel.information(self._operands, work, len(solution.factor))
        return np.asarray(np.triu(upper) + np.triu(upper, 1).T)

    def uncertainty(self, solution: Solution) -> Uncertainty:
        if (work := _work(solution.point)) is not _NO_WORK:
            upper = self._kernel.factor_at(self._operands, _STANDARD, work, len(solution.factor))
            if not np.isnan(upper[0, 0]):
                modes = self.expansion.single
                # The susceptivity's parameters add nothing to the field.
                if len(modes) < len(upper):
                    modes = np.pad(modes, ((0, len(upper) - len(modes)), (0, 0)))
                variance = self._kernel.variance(upper, modes)
                return self.expansion.uncertainty(solution.point.parameters, upper.T, variance)
        return super().uncertainty(self._plain(solution))


def fastest(reference: Reconstructor) -> Reconstructor:
    """Return the compiled twin of ``reference`` if there is one, else ``reference``."""
    objective, model = reference.objective, reference.objective.model
    plain = objective.penalty is None and not objective.likelihood.gain.size
    real = model.real if isinstance(model, ComplexModel) else model
    shared = isinstance(real, SharedModel) and not real.impedance_std
    if plain and (shared or isinstance(real, InjectionModel)):
        return CompiledReconstructor(compressed(objective), reference.expansion, reference.options)
    return reference
