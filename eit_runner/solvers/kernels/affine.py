"""``AffineStiffness``, compiled: the system matrix changes by Σₖ aₖ Bₖ.

The operands are the packed Bₖ, (parameters, pairs of modes), their packed index, and the same
matrices unpacked, (modes, modes * parameters). ``fields`` is Xᵀ, (fields, modes).
"""

from typing import Any

import numpy as np
from numba import f4, types, u4

from eit_runner.forward.response import unpacking
from eit_runner.reduction.stiffness import AffineStiffness
from eit_runner.solvers.kernels.small_matrices import inner, inner_kernel, multiply
from eit_runner.solvers.kernels.tiles import aligned

OPERANDS = types.Tuple((f4[:, ::1], u4[:, ::1], f4[:, ::1]))
ABSENT = (np.zeros((0, 0), np.float32), np.zeros((0, 0), np.uint32), np.zeros((0, 0), np.float32))


def operands(stiffness: AffineStiffness, size: int) -> tuple[Any, ...]:
    # Unsigned, because Numba tests every signed index for counting from the end.
    terms, packed_index = aligned(stiffness.terms), unpacking(size).astype(np.uint32)
    return terms, packed_index, aligned(terms.T[packed_index].reshape(size, -1))


@inner_kernel
def add_matrix(stiffness: Any, parameters: Any, system: Any) -> None:
    """Add the upper triangle of Σₖ aₖ Bₖ to ``system``."""
    terms, packed_index, _ = stiffness
    packed = np.empty(terms.shape[1])
    multiply(parameters[None, :], terms, packed[None, :])
    for i in range(len(system)):
        for j in range(i, len(system)):
            system[i, j] += packed[packed_index[i, j]]


@inner_kernel
def traces(stiffness: Any, fields: Any, weights: Any, out: Any) -> None:
    """Write ``sum(weights * Xᵀ Bₖ X)`` for each k into ``out``. ``weights`` is symmetric."""
    terms, packed_index, _ = stiffness
    count, size = fields.shape
    weighted, outer = np.empty((count, size)), np.empty((size, size))
    multiply(weights, fields, weighted)
    multiply(fields.T, weighted, outer)
    packed_outer = np.empty(terms.shape[1])
    for i in range(size):
        packed_outer[packed_index[i, i]] = outer[i, i]
        for j in range(i):
            packed_outer[packed_index[i, j]] = 2 * outer[i, j]
    for k in range(len(out)):
        out[k] = inner(terms[k], packed_outer)


@inner_kernel
def energies(stiffness: Any, fields: Any) -> Any:
    """Return the packed Xᵀ Bₖ X, (responses, parameters), followed by rows of padding."""
    terms, _, stacked = stiffness
    (count, size), n_parameters = fields.shape, len(terms)
    # Each field needs only its pairs with the next half of the fields, as the packing has them.
    n_diagonals = count // 2 + 1
    wrapped = np.empty((count + n_diagonals, size), dtype=np.float32)
    for a in range(count + n_diagonals):
        for i in range(size):
            wrapped[a, i] = fields[a % count, i]
    fluxes = np.empty((count, size, n_parameters), dtype=np.float32)
    multiply(wrapped[:count], stacked, fluxes.reshape(count, -1))
    products = np.empty((n_diagonals, count, n_parameters), dtype=np.float32)
    for a in range(count):
        multiply(wrapped[a : a + n_diagonals], fluxes[a], products[:, a])
    return products.reshape(-1, n_parameters)
