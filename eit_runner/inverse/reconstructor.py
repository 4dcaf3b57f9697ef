"""Voltages in, nodal conductivity and its posterior spread out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dtrtri

from eit_runner.arrays import Floats
from eit_runner.forward.link import Link
from eit_runner.forward.model import State
from eit_runner.inverse.gauss_newton import CONVERGED, Options, Solution, minimise, prior_mean
from eit_runner.inverse.objective import Objective, Point

POOR_FIT = 10.0
"""A χ² per datum beyond which the image is shaped by what the model cannot explain."""


class Estimate(NamedTuple):
    """One frame's image, (nodes,) in S/m, and how its solver fared."""

    conductivity: Floats
    history: list[float]
    status: str
    solution: Any = None

    @property
    def converged(self) -> bool:
        return self.status == CONVERGED

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)


class Spread(NamedTuple):
    """Nodal posterior standard deviations: of the conductivity (S/m), and of the field."""

    conductivity: Floats
    field: Floats


class Imager(Protocol):
    """What the runner needs of a solver."""

    def prepare(self) -> None:
        """Do the work that depends on no frame."""

    def estimate(self, voltages: Floats, previous: Estimate | None = None) -> Estimate: ...

    def spread(self, estimate: Estimate) -> Spread | None: ...

    def misfit(self, voltages: Floats, estimate: Estimate) -> float: ...


@dataclass(frozen=True, eq=False)
class Expansion:
    """From whitened parameters to the nodes.

    Attributes:
        modes: K, (nodes, coefficients).
        left_out: The field's prior variance beyond K, (nodes,).
        background: S/m.
        link: From the field to conductivity over background.
    """

    modes: Floats
    left_out: Floats
    background: float
    link: Link

    @cached_property
    def _single(self) -> Floats:
        # Half the memory traffic, for an error of 1e-7 of the field.
        return np.ascontiguousarray(self.modes.T, dtype=np.float32)

    def field(self, parameters: Floats) -> Floats:
        return (parameters[: len(self._single)].astype(np.float32) @ self._single).astype(
            np.float64
        )

    def conductivity(self, parameters: Floats) -> Floats:
        return self.background * self.link.ratio(self.field(parameters))

    def spread(self, parameters: Floats, factor: Floats) -> Spread:
        """Return the nodal spread for the posterior precision ``factor factorᵀ``.

        The data says nothing of the truncated modes, so their prior variance is added.
        """
        inverse, _ = dtrtri(factor, lower=True)
        roots = np.tril(inverse)[:, : len(self._single)].astype(np.float32) @ self._single
        field, std = (
            self.field(parameters),
            np.sqrt(np.einsum("kn,kn->n", roots, roots) + self.left_out),
        )
        unit = self.link.ratio(field) if self.link.logarithmic else 1.0
        return Spread(self.background * unit * self.link.relative_std(field, std), std)


@dataclass(frozen=True, eq=False)
class Reconstructor:
    """The maximum a posteriori estimate, and the Gaussian approximation about it."""

    objective: Objective
    expansion: Expansion
    options: Options

    @cached_property
    def cold_start(self) -> Solution:
        return prior_mean(self.objective)

    def prepare(self) -> None:
        self.expansion.conductivity(self.cold_start.point.parameters)

    def solve(self, voltages: Floats, previous: Solution | None = None) -> Solution:
        """Find the parameters. ``previous`` is the start if it fits better than the prior mean."""
        data = self.objective.likelihood.whiten(voltages)
        if previous is not None and _value(previous, data) < _value(self.cold_start, data):
            solution = self._minimise(data, previous)
            if solution.status == CONVERGED:
                return solution
        return self._minimise(data, self.cold_start)

    def _minimise(self, data: Floats, start: Solution) -> Solution:
        return minimise(self.objective, data, start, self.options)

    def estimate(self, voltages: Floats, previous: Estimate | None = None) -> Estimate:
        solution = self.solve(voltages, None if previous is None else previous.solution)
        conductivity = self.expansion.conductivity(solution.point.parameters)
        status = solution.status
        if self.objective.positivity is not None and conductivity.min() <= 0:
            status = "left the positive range"
        return Estimate(conductivity, solution.history, status, solution)

    def _precision_factor(self, solution: Solution) -> Floats:
        # The solver's own factor may be some steps old.
        point = self.objective.point(solution.point.parameters)
        assert point is not None
        return self.objective.factor(point)

    def spread(self, estimate: Estimate) -> Spread:
        solution = estimate.solution
        return self.expansion.spread(solution.point.parameters, self._precision_factor(solution))

    def misfit(self, voltages: Floats, estimate: Estimate) -> float:
        """Return χ² per measurement: about 1 if model and noise model are right."""
        likelihood, prediction = self.objective.likelihood, estimate.solution.point.prediction
        return likelihood.chi2_per_datum(voltages, likelihood.whiten(voltages), prediction)


def _value(solution: Solution, data: Floats) -> float:
    residual = solution.point.prediction - data
    return float(residual @ residual) + solution.point.prior_value


@dataclass(frozen=True, eq=False)
class LinearReconstructor(Reconstructor):
    """One-step difference imaging: the model linearised at the background."""

    @cached_property
    def _matrices(self) -> tuple[Floats, Floats]:
        jacobian = self.objective.jacobian(self.cold_start.point)
        return jacobian, cho_solve((self.cold_start.factor, True), jacobian.T)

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

    def _precision_factor(self, solution: Solution) -> Floats:
        return solution.factor
