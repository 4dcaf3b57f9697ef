"""How far voltages are from those of any body at all.

Reciprocity makes a body's resistance matrix symmetric, so its voltages are v = M r, where r holds
that matrix's distinct entries and M follows from the protocol alone. Most protocols measure more
values than r has entries. The least-squares residual of v then shows faults of the instrument or of
the protocol, and no object adds to it, however large it is.
"""

import math
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator
from eit_runner.linear_algebra import inverse_root

FEWEST_REDUNDANT = 6
"""With fewer redundant values than this, chance decides the size of the residual."""
MOST_ELECTRODES = 48
"""The cost grows as the sixth power of the number of electrodes, so more are not tested."""

# A value with less redundancy than this is fitted exactly, but for rounding.
_NO_REDUNDANCY = 1e-6


@dataclass(frozen=True, eq=False)
class ReciprocalSpace:
    """The relative values v / divisor that some body could give.

    Attributes:
        basis: Orthonormal columns, (measurements, rank).
    """

    basis: Floats

    @classmethod
    def of(cls, protocol: Protocol, divisor: Floats) -> "ReciprocalSpace":
        operator = measurement_operator(protocol) / divisor[:, None]
        return cls(operator @ inverse_root(operator))

    @property
    def redundancy(self) -> int:
        """The residual's degrees of freedom."""
        return int(self.basis.shape[0] - self.basis.shape[1])

    def residuals(self, values: Floats) -> Floats:
        return values - self.basis @ (self.basis.T @ values)

    def sum_of_squares(self, values: Floats) -> float:
        return float(np.sum(self.residuals(values) ** 2))

    def error(self, values: Floats) -> float:
        """Return the standard deviation of independent errors that would leave these residuals."""
        return math.sqrt(self.sum_of_squares(values) / max(self.redundancy, 1))

    def without(self, left_out: Mask) -> "ReciprocalSpace":
        """Return the space in which the values ``left_out`` are free, and so have no residual."""
        rows = np.flatnonzero(left_out)
        columns = -self.basis @ self.basis[rows].T  # these columns of the projector I - B Bᵀ
        columns[rows, np.arange(len(rows))] += 1
        squares, vectors = np.linalg.eigh(columns[rows])
        is_new = squares > _NO_REDUNDANCY
        added = columns @ (vectors[:, is_new] / np.sqrt(squares[is_new]))
        return ReciprocalSpace(np.hstack([self.basis, added]))

    def without_outliers(self, values: Floats, count: int) -> "ReciprocalSpace":
        """Leave out ``count`` values, each time the one with the largest studentised residual."""
        space = self
        for _ in range(count):
            redundancies = 1 - np.einsum("mk,mk->m", space.basis, space.basis)
            squares = space.residuals(values) ** 2 / redundancies.clip(_NO_REDUNDANCY)
            space = space.without(np.arange(len(values)) == squares.argmax())
        return space
