"""``AffineStiffness``, compiled. Its fluxes are not needed, and are left empty."""

from typing import Any

import numpy as np
from numba import f4, types, u4

from eit_runner.forward.response import unpacking
from eit_runner.reduction.stiffness import AffineStiffness
from eit_runner.solvers.kernels.small_matrices import inner, internal, multiply
from eit_runner.solvers.kernels.tiles import aligned

OPERANDS = types.Tuple((f4[:, ::1], u4[:, ::1], f4[:, ::1]))
ABSENT = (np.zeros((0, 0), np.float32), np.zeros((0, 0), np.uint32), np.zeros((0, 0), np.float32))


def operands(stiffness: AffineStiffness, size: int) -> tuple[Any, ...]:
    # Unsigned, because Numba tests every signed index for counting from the end.
    terms, of_modes = aligned(stiffness.terms), unpacking(size).astype(np.uint32)
    return terms, of_modes, aligned(terms.T[of_modes].reshape(size, -1))


@internal
def add_matrix(stiffness: Any, parameters: Any, system: Any) -> None:
    terms, of_modes, _ = stiffness
    packed = np.empty(terms.shape[1])
    multiply(parameters[None, :], terms, packed[None, :])
    for i in range(len(system)):
        for j in range(i, len(system)):
            system[i, j] += packed[of_modes[i, j]]


@internal
def traces(stiffness: Any, fields: Any, weights: Any, out: Any) -> None:
    terms, of_modes, _ = stiffness
    count, size = fields.shape
    weighted, outer = np.empty((count, size)), np.empty((size, size))
    multiply(weights, fields, weighted)
    multiply(fields.T, weighted, outer)
    folded = np.empty(terms.shape[1])
    for i in range(size):
        folded[of_modes[i, i]] = outer[i, i]
        for j in range(i):
            folded[of_modes[i, j]] = 2 * outer[i, j]
    for k in range(len(out)):
        out[k] = inner(terms[k], folded)


@internal
def energies(stiffness: Any, fields: Any) -> Any:
    """Return (responses, parameters), followed by spare rows."""
    terms, _, stacked = stiffness
    (count, size), n_parameters = fields.shape, len(terms)
    # Each field needs only its pairs with the next half of the fields, as the packing has them.
    reach = count // 2 + 1
    wrapped = np.empty((count + reach, size), dtype=np.float32)
    for a in range(count + reach):
        for i in range(size):
            wrapped[a, i] = fields[a % count, i]
    fluxes = np.empty((count, size, n_parameters), dtype=np.float32)
    multiply(wrapped[:count], stacked, fluxes.reshape(count, -1))
    products = np.empty((reach, count, n_parameters), dtype=np.float32)
    for a in range(count):
        multiply(wrapped[a : a + reach], fluxes[a], products[:, a])
    return products.reshape(-1, n_parameters)
