"""A model of a complex admittivity σ + iωε with real parameters and outputs, for the real solvers.

The parameters are the conductivity's a and the susceptivity's b, and the response is the impedance
matrix's real part followed by its imaginary part. The system is complex symmetric, so a derivative
is ``-Xᵀ dA X`` with no conjugate. That follows from the real model's products of 2k real fields:
the real parts of the k complex ones, and then their imaginary parts.
"""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from eit_runner.arrays import Complexes, Floats, Indices
from eit_runner.forward import protocol
from eit_runner.forward.model import State
from eit_runner.forward.response import measurement_operator, pairs, symmetric_weights, unpacking


class RealModel(Protocol):
    """What ``ComplexModel`` needs of a model of the conductivity.

    ``slopes`` are the derivatives of its link. X are real ``fields``, and A is the system's matrix.
    """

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
    """Return the packed positions of the real products of ``count`` complex fields, (4, pairs).

    They are real with real, imaginary with imaginary, and the two mixed ones.
    """
    row, column = pairs(count)
    positions = unpacking(2 * count)
    shifts = ((0, 0), (count, count), (0, count), (count, 0))
    return np.array([positions[row + first, column + second] for first, second in shifts])


@dataclass(frozen=True, eq=False)
class ComplexModel:
    """A ``Model`` of the parameters (a, b).

    Attributes:
        real: The model of the conductivity, whose mode coefficients are a.
        coupling: Expresses the susceptivity in the same modes: ``coupling @ b`` are the
            coefficients of ωε over the background, (len(a), len(b)).
    """

    real: RealModel
    coupling: Floats

    @property
    def n_parameters(self) -> int:
        return sum(self.coupling.shape)

    def solve(self, parameters: Floats) -> State | None:
        a, b = np.split(parameters, [len(self.coupling)])
        solved = self.real.solve_complex(a, self.coupling @ b)
        if solved is None:
            return None
        response, fields, slopes = solved
        work = (np.hstack([fields.real, fields.imag]), slopes)
        return State(np.concatenate([response.real, response.imag]), work)

    def gradient(self, state: State, weights: Floats) -> Floats:
        fields, slopes = state.work
        count = fields.shape[1] // 2
        on_real, on_imag = (symmetric_weights(-part, count) for part in np.split(weights, 2))
        # The weights of the real fields' products, for a real dA and for an imaginary one.
        for_real_change = np.block([[on_real, on_imag], [on_imag, -on_real]])
        for_imaginary_change = np.block([[on_imag, -on_real], [-on_real, -on_imag]])
        by_conductivity = self.real.traces(slopes, fields, for_real_change)
        by_susceptivity = self.real.traces(np.ones_like(slopes), fields, for_imaginary_change)
        return np.concatenate([by_conductivity, by_susceptivity @ self.coupling])

    def jacobian(self, state: State) -> Floats:
        fields, slopes = state.work
        real_by_a, imag_by_a = self._complex_energies(slopes, fields)
        # The susceptivity is linear in its coefficients, and enters A multiplied by i.
        real_part, imag_part = self._complex_energies(np.ones_like(slopes), fields)
        real_by_b = -imag_part @ self.coupling
        imag_by_b = real_part @ self.coupling
        return -np.block([[real_by_a, real_by_b], [imag_by_a, imag_by_b]])

    def _complex_energies(self, slopes: Floats, fields: Floats) -> tuple[Floats, Floats]:
        """Return the real and imaginary parts of the packed ``Xᵀ dA X``, for complex X."""
        products = self.real.energies(slopes, fields)[products_of_parts(fields.shape[1] // 2)]
        real_real, imag_imag, real_imag, imag_real = products
        return real_real - imag_imag, real_imag + imag_real

    def operator(self, protocol: protocol.Protocol) -> Floats:
        return np.kron(np.eye(2), measurement_operator(protocol))

    def translate(self, resistances: Floats) -> Floats:
        return np.hstack([resistances, np.zeros_like(resistances)])
