"""The response: a body's resistance matrix, packed, from which any protocol's voltages follow.

With an orthonormal basis Q of the L - 1 current patterns that sum to zero, the electrode
potentials are ``U = Q R Qᵀ I``. Reciprocity makes R symmetric, so its L(L - 1)/2 distinct entries
(ohm) are all that L electrodes can measure.
"""

from functools import cache

import numpy as np
from scipy.linalg import helmert

from eit_runner.arrays import Floats, Indices
from eit_runner.forward.protocol import Protocol


@cache
def current_basis(n_electrodes: int) -> Floats:
    """Return Q, the Helmert basis, (electrodes, electrodes - 1)."""
    return np.ascontiguousarray(helmert(n_electrodes).T)


@cache
def pairs(size: int) -> tuple[Indices, Indices]:
    """Return the row and column of each distinct entry of a symmetric matrix.

    The order is by wrapped diagonal: entry ``s * size + i`` is ``(i, (i + s) % size)``. Products
    of all pairs can then be formed from shifted views, with no gathering.
    """
    shift, row = np.divmod(np.arange(size * (size + 1) // 2), size)
    return row, (row + shift) % size


@cache
def flat_pairs(size: int) -> Indices:
    """Return the positions of ``pairs(size)`` in the flattened matrix."""
    row, column = pairs(size)
    return np.asarray(row * size + column)


@cache
def unpacking(size: int) -> Indices:
    """Return the packed position of every entry of a symmetric matrix, (size, size)."""
    row, column = pairs(size)
    positions = np.zeros((size, size), dtype=np.intp)
    positions[row, column] = positions[column, row] = np.arange(len(row))
    return positions


@cache
def _off_diagonal_halves(size: int) -> Floats:
    """Return 1 on the diagonal and 1/2 off it, where a packed entry stands for two."""
    return (1 + np.eye(size)) / 2


def symmetric_weights(packed: Floats, size: int) -> Floats:
    """Return the symmetric W with ``sum(W * R) == packed @ response`` for every symmetric R."""
    return packed.take(unpacking(size)) * _off_diagonal_halves(size)


def measurement_operator(protocol: Protocol, weights: Floats | None = None) -> Floats:
    """Return the matrix that turns a response into voltages, (measurements, responses), A.

    Other ``weights`` of the readings may be given in place of the protocol's.
    """
    basis = current_basis(protocol.n_electrodes)
    drive = (protocol.currents @ basis)[protocol.injection]
    read = (protocol.weights if weights is None else weights) @ basis
    row, column = pairs(basis.shape[1])
    operator = read[:, row] * drive[:, column]
    operator += (row != column) * read[:, column] * drive[:, row]
    return np.asarray(operator)


def resistance_matrix(response: Floats, n_electrodes: int) -> Floats:
    """Return ``Q R Qᵀ``, from the electrodes' currents to their potentials, ohm."""
    basis = current_basis(n_electrodes)
    return np.asarray(basis @ response[unpacking(n_electrodes - 1)] @ basis.T)


def voltages_from(protocol: Protocol, response: Floats) -> Floats:
    """Return ``measurement_operator(protocol) @ response`` without forming the operator."""
    return voltages_from_resistance(protocol, resistance_matrix(response, protocol.n_electrodes))


def voltages_from_resistance(protocol: Protocol, resistance: Floats) -> Floats:
    """Return the voltages of a body with this ``resistance_matrix``, (measurements,), V."""
    potentials = (protocol.currents @ resistance)[protocol.injection]
    return np.einsum("ml,ml->m", protocol.weights, potentials)


class ResistanceOutput:
    """``operator`` and ``translate`` of a ``Model`` whose response is the packed R itself."""

    def operator(self, protocol: Protocol) -> Floats:
        return measurement_operator(protocol)

    def translate(self, resistances: Floats) -> Floats:
        return resistances
