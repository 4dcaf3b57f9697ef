"""``gauss_newton.minimise`` for the shared model with a linear prior, compiled as one call.

At this size NumPy spends half its time between calls. The steps are those of the reference, which
the tests compare it with. It handles only the plain case: when the positivity constraint might
bind, or the line search fails, it says so and the reference takes over.
"""

from typing import Any

import numpy as np
from numba import njit

from eit_runner.inverse.gauss_newton import SHORTEST_STEP, SMALL_OBJECTIVE, SUFFICIENT_DECREASE
from eit_runner.inverse.positivity import SAFE_CONTRAST

# Reordering sums lets the loops use vector instructions. NaN and infinity keep their meaning.
_compiled = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"}
)


@_compiled
def _inner(first: Any, second: Any, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += first[k] * second[k]
    return total


@_compiled
def _cholesky(matrix: Any) -> bool:
    """Overwrite the lower triangle with its Cholesky factor; false if there is none."""
    for j in range(len(matrix)):
        row = matrix[j]
        pivot = row[j] - _inner(row, row, j)
        if not pivot > 0.0:
            return False
        row[j] = np.sqrt(pivot)
        inverse = 1.0 / row[j]
        for i in range(j + 1, len(matrix)):
            total = 0.0
            for k in range(j):
                total += matrix[i, k] * row[k]
            matrix[i, j] = (matrix[i, j] - total) * inverse
    return True


@_compiled
def _newton_step(factor: Any, gradient: Any, step: Any) -> float:
    """Write ``-H⁻¹ gradient`` into ``step``, and return the decrease that it promises."""
    size = len(step)
    for i in range(size):
        step[i] = (-gradient[i] - _inner(factor[i], step, i)) / factor[i, i]
    promise = _inner(step, step, size)
    for i in range(size - 1, -1, -1):
        value = step[i] = step[i] / factor[i, i]
        for k in range(i):
            step[k] -= value * factor[i, k]
    return promise


@_compiled
def _solve(model: Any, parameters: Any, fields: Any, response: Any) -> bool:
    """Write the reduced fields and the packed response; false if the matrix is not definite."""
    constant, terms, unpacking, loads = model
    size, count = loads.shape
    packed = np.dot(parameters, terms)
    matrix = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = constant[i, j] + packed[unpacking[i, j]]
    if not _cholesky(matrix):
        return False
    columns = np.empty((count, size))
    for i in range(size):
        inverse = 1.0 / matrix[i, i]
        for a in range(count):
            total = 0.0
            for k in range(i):
                total += matrix[i, k] * columns[a, k]
            columns[a, i] = (loads[i, a] - total) * inverse
    resistance = np.dot(columns, columns.T)
    for pair in range(len(response)):
        shift, row = divmod(pair, count)
        response[pair] = resistance[row, (row + shift) % count]
    upper = np.ascontiguousarray(matrix.T)
    for i in range(size - 1, -1, -1):
        inverse, tail = 1.0 / upper[i, i], upper[i, i + 1 :]
        for a in range(count):
            value = (columns[a, i] - _inner(tail, columns[a, i + 1 :], len(tail))) * inverse
            fields[i, a] = columns[a, i] = value
    return True


@_compiled
def _gradient(model: Any, operator: Any, parameters: Any, fields: Any, residual: Any) -> Any:
    _, terms, unpacking, _ = model
    size, count = fields.shape
    packed = np.dot(residual, operator)
    weights = np.zeros((count, count))
    for pair in range(len(packed)):
        shift, row = divmod(pair, count)
        weights[row, (row + shift) % count] = packed[pair]
    outer = np.dot(np.dot(fields, weights), fields.T)
    folded = np.empty(terms.shape[1])
    for i in range(size):
        folded[unpacking[i, i]] = outer[i, i]
        for j in range(i):
            folded[unpacking[i, j]] = outer[i, j] + outer[j, i]
    gradient = np.dot(terms, folded)
    for k in range(len(gradient)):
        gradient[k] = parameters[k] - gradient[k]
    return gradient


@_compiled
def _thin_product(rows: Any, wide: Any) -> Any:
    """Return ``rows @ wide``. For so few rows, BLAS spends longer packing than multiplying."""
    count, size = rows.shape
    product = np.zeros((count + 1, wide.shape[1]), dtype=np.float32)
    whole = size - size % 4
    for a in range(0, count, 2):
        first, second, b = product[a], product[a + 1], min(a + 1, count - 1)
        for i in range(0, whole, 4):
            w0, w1, w2, w3 = wide[i], wide[i + 1], wide[i + 2], wide[i + 3]
            a0, a1, a2, a3 = rows[a, i], rows[a, i + 1], rows[a, i + 2], rows[a, i + 3]
            b0, b1, b2, b3 = rows[b, i], rows[b, i + 1], rows[b, i + 2], rows[b, i + 3]
            for j in range(len(first)):
                x0, x1, x2, x3 = w0[j], w1[j], w2[j], w3[j]
                first[j] += a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
                second[j] += b0 * x0 + b1 * x1 + b2 * x2 + b3 * x3
        for i in range(whole, size):
            w0, a0, b0 = wide[i], rows[a, i], rows[b, i]
            for j in range(len(first)):
                first[j] += a0 * w0[j]
                second[j] += b0 * w0[j]
    return product[:count]


@_compiled
def _factor(stacked: Any, single_operator: Any, fields: Any) -> Any:
    """Return the Hessian's factor. ``stacked`` holds the B_k as (modes, modes * coefficients)."""
    size, count = fields.shape
    n_parameters = stacked.shape[1] // size
    rows = np.empty((count, size), dtype=np.float32)
    for a in range(count):
        for i in range(size):
            rows[a, i] = fields[i, a]
    fluxes = _thin_product(rows, stacked).reshape(count, size, n_parameters)
    # Each field needs only its pairs with the next half of the fields, as the packing has them.
    reach = count // 2 + 1
    wrapped = np.concatenate((rows, rows))
    energies = np.empty((reach, count, n_parameters), dtype=np.float32)
    for a in range(count):
        block = np.dot(wrapped[a : a + reach], fluxes[a])
        for shift in range(reach):
            for k in range(n_parameters):
                energies[shift, a, k] = block[shift, k]
    packed = energies.reshape(reach * count, n_parameters)[: single_operator.shape[1]]
    jacobian = np.dot(single_operator, packed).astype(np.float64)
    hessian = np.dot(jacobian.T, jacobian)
    for k in range(n_parameters):
        hessian[k, k] += 1.0
    if not _cholesky(hessian):
        hessian[0, 0] = np.nan
    return hessian


@_compiled
def minimise(operands: Any, options: Any, data: Any, start: Any, fresh: bool) -> Any:
    """Return whether it converged, the solution in the form of ``start``, and the history."""
    model, operator, stacked, single_operator, probe_modes = operands
    max_iterations, tolerance, reuse = options
    parameters, fields, response, prediction, factor = start
    residual = prediction - data
    history = np.empty(max_iterations + 1)
    history[0] = np.dot(residual, residual) + np.dot(parameters, parameters)
    step = np.empty_like(parameters)
    previous, length, done, converged = np.inf, 1.0, 0, False
    while True:
        value = history[done]
        gradient = _gradient(model, operator, parameters, fields, residual)
        enough = tolerance * max(value, SMALL_OBJECTIVE)
        promise = _newton_step(factor, gradient, step)
        if not fresh and promise > max(enough, reuse * previous):
            factor = _factor(stacked, single_operator, fields)
            promise = _newton_step(factor, gradient, step)
        if not np.dot(probe_modes, (parameters + step).astype(np.float32)).min() > SAFE_CONTRAST:
            break
        converged = promise <= enough
        if converged or done == max_iterations:
            break
        length = min(1.0, 2 * length)
        fields, response = np.empty_like(fields), np.empty_like(response)
        while length >= SHORTEST_STEP:
            trial_parameters = parameters + length * step
            if not _solve(model, trial_parameters, fields, response):
                length /= 2
                continue
            prediction = np.dot(operator, response)
            residual = prediction - data
            trial = np.dot(residual, residual) + np.dot(trial_parameters, trial_parameters)
            if trial <= value - 2 * SUFFICIENT_DECREASE * length * promise:
                parameters, history[done + 1] = trial_parameters, trial
                break
            best = promise * length / (trial - value + 2 * length * promise)
            length *= min(0.7, best) if best > 0.25 else 0.25
        if length < SHORTEST_STEP:
            break
        previous, fresh, done = promise, False, done + 1
    return converged, (parameters, fields, response, prediction, factor), history[: done + 1]
