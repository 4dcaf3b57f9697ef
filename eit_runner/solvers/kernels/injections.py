"""``InjectionModel``, compiled. The symbols and the operands' shapes are those of that class.

Each injection has a small system of its own for the coefficients β. The work stacks their
``[U, β]``, with U the system's upper Cholesky factor, (injections * modes, modes + 1).
"""

from typing import Any

import numpy as np
from numba import f4, f8, types, u4

from eit_runner.forward.response import unpacking
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.solvers.kernels.small_matrices import (
    eliminate,
    inner,
    inner_kernel,
    multiply,
    solve_factored,
    solve_upper,
    substitute,
)

OPERANDS = types.Tuple(
    (f8[:, ::1], f4[:, ::1], u4[:, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f4[:, :, ::1])
)
ABSENT = tuple(np.zeros((0,) * each.ndim, str(each.dtype)) for each in OPERANDS)


def operands(model: InjectionModel) -> tuple[Any, ...]:
    """Return constant, terms, M's packed index, loads, output, direct and stacked."""
    size = model.loads.shape[1]
    terms, positions = model.terms.astype(np.float32), unpacking(size + 1).astype(np.uint32)
    arrays = (model.constant, terms, positions, model.loads, model.output, model.direct)
    # One memory layout throughout, since only that is compiled.
    return tuple(map(np.ascontiguousarray, (*arrays, model.stacked)))


@inner_kernel
def solve(model: Any, parameters: Any, response: Any) -> Any:
    """Write the response ``direct + output (1, β)``, and return the work."""
    constant, terms, positions, loads, output, direct, _ = model
    (injections, size), count = loads.shape, direct.shape[1]
    work = np.empty((injections * size, size + 1))
    changes, coefficients = np.empty(constant.shape), np.ones(size + 1)
    multiply(parameters[None, :], terms, changes.reshape(1, -1))
    for p in range(injections):
        system, at_prior_mean, change = work[p * size : (p + 1) * size], constant[p], changes[p]
        for i in range(size):
            row = positions[i + 1]
            for j in range(size):
                system[i, j] = at_prior_mean[row[j + 1]] + change[row[j + 1]] if j >= i else 0.0
            system[i, size] = loads[p, i] - at_prior_mean[row[0]] - change[row[0]]
        if not eliminate(system):
            return np.empty((0, 0))
        solve_upper(system, system[:, size])
        for i in range(size):
            coefficients[i + 1] = system[i, size]
        for a in range(count):
            response[p * count + a] = direct[p, a] + inner(coefficients, output[p, a])
    return work


@inner_kernel
def gradient(model: Any, work: Any, by_response: Any, out: Any) -> None:
    """Write the gradient of ``by_response @ response``, by an adjoint solve for each injection."""
    constant, terms, positions, loads, output, direct, _ = model
    (injections, size), count = loads.shape, direct.shape[1]
    all_weights, adjoint = np.zeros(constant.shape), np.empty(size)
    for p in range(injections):
        system, packed_weights = work[p * size : (p + 1) * size], all_weights[p]
        multiply(by_response[None, p * count : (p + 1) * count], output[p, :, 1:], adjoint[None, :])
        solve_factored(system, adjoint)
        for i in range(size):
            row, weight = positions[i + 1], adjoint[i]
            packed_weights[row[0]] = weight
            for j in range(i):
                packed_weights[row[j + 1]] = weight * system[j, size] + adjoint[j] * system[i, size]
            packed_weights[row[i + 1]] = weight * system[i, size]
    for k in range(len(out)):
        out[k] = -inner(terms[k], all_weights.reshape(-1))


@inner_kernel
def negative_jacobian(model: Any, work: Any) -> Any:
    """Return ``output M⁻¹ (∂M/∂a) (1, β)`` for each injection, (responses, parameters)."""
    _, terms, _, loads, output, direct, stacked = model
    (injections, size), count = loads.shape, direct.shape[1]
    jacobian = np.empty((injections * count, len(terms)), dtype=np.float32)
    sources = np.empty((size, len(terms)), dtype=np.float32)
    readouts = np.empty((count, size), dtype=np.float32)
    system, coefficients = np.empty((size, size + count)), np.ones(size + 1, dtype=np.float32)
    for p in range(injections):
        upper = work[p * size : (p + 1) * size, :size]
        multiply(upper.T, upper, system[:, :size])
        for i in range(size):
            coefficients[i + 1] = work[p * size + i, size]
            for a in range(count):
                system[i, size + a] = output[p, a, i + 1]
        eliminate(system)
        substitute(system)
        for i in range(size):
            for a in range(count):
                readouts[a, i] = system[i, size + a]
        multiply(coefficients[None, :], stacked[p], sources.reshape(1, -1))
        multiply(readouts, sources, jacobian[p * count : (p + 1) * count])
    return jacobian
