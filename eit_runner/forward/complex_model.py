"""A model of a complex admittivity σ + iωε, seen as a real one, so that every iteration serves it.

The parameters are the conductivity's a and the susceptivity's b, and the response is the impedance
matrix's real part followed by its imaginary part. The system is complex symmetric, so a derivative
is ``-Xᵀ dA X`` with no conjugate. That follows from the real model's products of 2k real fields:
the real parts of the k complex ones, and then their imaginary parts.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from eit_runner.arrays import Complexes, Floats, Indices
from eit_runner.forward import protocol
from eit_runner.forward.model import State
from eit_runner.forward.response import measurement_operator, pairs, symmetric_weights, unpacking


class RealModel(Protocol):
    """What a real model adds to serve a complex one. ``slopes`` are those of its link."""

    @property
    def n_parameters(self) -> int: ...

    def solve_complex(
        self, real: Floats, imaginary: Floats
    ) -> tuple[Complexes, Complexes, Floats] | None:
        """Return the response, the fields and the slopes, or ``None`` for no physical body.

        The susceptivity over the background is the field of the coefficients ``imaginary``.
        """

    def traces(self, slopes: Floats, fields: Floats, weights: Floats) -> Floats:
        """Differentiate ``sum(weights * Xᵀ A X)`` for symmetric weights, (coefficients,)."""

    def energies(self, slopes: Floats, fields: Floats) -> Floats:
        """Differentiate the packed ``Xᵀ A X``, (pairs of fields, coefficients)."""


@cache
def products_of_parts(count: int) -> Indices:
    """Return where each pair of complex fields has its four real products, (4, pairs).

    They are real with real, imaginary with imaginary, and the two mixed ones.
    """
    (row, column), places = pairs(count), unpacking(2 * count)
    shifts = ((0, 0), (count, count), (0, count), (count, 0))
    return np.array([places[row + first, column + second] for first, second in shifts])


@dataclass(frozen=True, eq=False)
class ComplexModel:
    """``real`` gives σ. The field of ``coupling @ b`` in its modes is ωε over the background."""

    real: RealModel
    coupling: Floats

    @property
    def n_parameters(self) -> int:
        return sum(self.coupling.shape)

    def solve(self, parameters: Floats) -> State | None:
        a, b = np.split(parameters, [len(self.coupling)])
        if (solved := self.real.solve_complex(a, self.coupling @ b)) is None:
            return None
        response, fields, slopes = solved
        work = (np.hstack([fields.real, fields.imag]), slopes)
        return State(np.concatenate([response.real, response.imag]), work)

    def gradient(self, state: State, weights: Floats) -> Floats:
        fields, slopes = state.work
        re, im = (symmetric_weights(-part, fields.shape[1] // 2) for part in np.split(weights, 2))
        by_a = self.real.traces(slopes, fields, np.block([[re, im], [im, -re]]))
        by_field = self.real.traces(np.ones_like(slopes), fields, np.block([[im, -re], [-re, -im]]))
        return np.concatenate([by_a, by_field @ self.coupling])

    def jacobian(self, state: State) -> Floats:
        fields, slopes = state.work

        def energies(slopes: Floats) -> Any:
            parts = self.real.energies(slopes, fields)[products_of_parts(fields.shape[1] // 2)]
            return parts[0] - parts[1], parts[2] + parts[3]

        (re, im), (unit_re, unit_im) = energies(slopes), energies(np.ones_like(slopes))
        return -np.block([[re, -unit_im @ self.coupling], [im, unit_re @ self.coupling]])

    def operator(self, protocol: protocol.Protocol) -> Floats:
        return np.kron(np.eye(2), measurement_operator(protocol))

    def translate(self, resistances: Floats) -> Floats:
        return np.hstack([resistances, np.zeros_like(resistances)])
