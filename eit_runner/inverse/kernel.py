"""``gauss_newton.minimise`` for the shared model with a linear prior, compiled as one call.

At this size NumPy spends half its time between calls. The steps are those of the reference, which
the tests compare it with. It handles only the plain case: when the positivity constraint might
bind, or the line search fails, it says so and the reference takes over.
"""

from typing import Any

import numpy as np

from eit_runner.inverse.gauss_newton import SHORTEST_STEP, SMALL_OBJECTIVE, SUFFICIENT_DECREASE
from eit_runner.inverse.positivity import SAFE_CONTRAST
from eit_runner.inverse.small_matrices import compiled, eliminate, multiply, substitute

_internal = compiled(no_cpython_wrapper=True)


@_internal
def _inner(first: Any, second: Any) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@_internal
def _newton_step(upper: Any, gradient: Any, step: Any) -> float:
    """Write ``-H⁻¹ gradient`` into ``step``, and return the decrease that it promises."""
    size, promise = len(step), 0.0
    for i in range(size):
        step[i] = -gradient[i]
    for i in range(size):
        value = step[i] = step[i] / upper[i, i]
        promise += value * value
        row, rest = upper[i, i + 1 :], step[i + 1 :]
        for k in range(len(row)):
            rest[k] -= value * row[k]
    for i in range(size - 1, -1, -1):
        step[i] = (step[i] - _inner(upper[i, i + 1 :], step[i + 1 :])) / upper[i, i]
    return promise


@_internal
def _solve(model: Any, parameters: Any, fields: Any, response: Any) -> bool:
    """Write the reduced fields and the packed response; false if the matrix is not definite."""
    constant, terms, unpacking, loads, pair_of = model
    size, count = loads.shape
    packed = np.empty(terms.shape[1])
    multiply(parameters[None], terms, packed[None])
    system = np.zeros((size, size + count))
    for i in range(size):
        for j in range(i, size):
            system[i, j] = constant[i, j] + packed[unpacking[i, j]]
        for a in range(count):
            system[i, size + a] = loads[i, a]
    if not eliminate(system):
        return False
    resistance = np.empty((count, count))
    multiply(system[:, size:].T, system[:, size:], resistance)
    for a in range(count):
        for b in range(a, count):
            response[pair_of[a, b]] = resistance[a, b]
    substitute(system)
    for i in range(size):
        for a in range(count):
            fields[i, a] = system[i, size + a]
    return True


@_internal
def _gradient(model: Any, operator: Any, parameters: Any, fields: Any, residual: Any) -> Any:
    _, terms, unpacking, _, pair_of = model
    size, count = fields.shape
    packed = np.empty(operator.shape[1])
    multiply(residual[None], operator, packed[None])
    weights = np.empty((count, count))
    for a in range(count):
        for b in range(count):
            weights[a, b] = packed[pair_of[a, b]]
        weights[a, a] *= 2
    weighted, outer = np.empty((count, size)), np.empty((size, size))
    multiply(weights, np.ascontiguousarray(fields.T), weighted)
    multiply(fields, weighted, outer)
    folded = np.empty(terms.shape[1])
    for i in range(size):
        folded[unpacking[i, i]] = outer[i, i] / 2
        for j in range(i):
            folded[unpacking[i, j]] = outer[i, j]
    gradient = np.empty_like(parameters)
    for k in range(len(gradient)):
        gradient[k] = parameters[k] - _inner(terms[k], folded)
    return gradient


@_internal
def _factor(stacked: Any, single_operator: Any, fields: Any) -> Any:
    """Return the Hessian's upper factor. ``stacked`` holds the B_k, (modes, modes * parameters)."""
    (size, count), n_parameters = fields.shape, stacked.shape[1] // len(fields)
    # Each field needs only its pairs with the next half of the fields, as the packing has them.
    reach = count // 2 + 1
    wrapped = np.empty((count + reach, size), dtype=np.float32)
    for a in range(count + reach):
        column = fields[:, a % count]
        for i in range(size):
            wrapped[a, i] = column[i]
    fluxes = np.empty((count, size, n_parameters), dtype=np.float32)
    multiply(wrapped[:count], stacked, fluxes.reshape(count, -1))
    energies = np.empty((reach, count, n_parameters), dtype=np.float32)
    for a in range(count):
        multiply(wrapped[a : a + reach], fluxes[a], energies[:, a])
    single = np.empty((len(single_operator), n_parameters), dtype=np.float32)
    multiply(
        single_operator, energies.reshape(-1, n_parameters)[: single_operator.shape[1]], single
    )
    jacobian, hessian = single.astype(np.float64), np.zeros((n_parameters, n_parameters))
    for band in range(0, n_parameters, 8):
        i = max(0, min(band, n_parameters - 8))
        multiply(jacobian.T[i : i + 8], jacobian[:, i:], hessian[i : i + 8, i:])
    for k in range(n_parameters):
        hessian[k, k] += 1.0
    if not eliminate(hessian):
        hessian[0, 0] = np.nan
    return hessian


@_internal
def _field(modes: Any, parameters: Any) -> Any:
    field = np.empty(modes.shape[1], dtype=np.float32)
    multiply(parameters.astype(np.float32)[None], modes, field[None])
    return field


@_internal
def _above(values: Any, bound: float) -> bool:
    count = 0
    for k in range(len(values)):
        count += values[k] > bound
    return count == len(values)


_MODEL = "Tuple((f8[:, ::1], f4[:, ::1], u4[:, ::1], f8[:, ::1], u4[:, ::1]))"
_OPERANDS = f"Tuple(({_MODEL}, f8[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1]))"
_START = "Tuple((f8[::1], f8[:, ::1], f8[::1], f8[::1], f8[:, ::1]))"


# With its types stated it compiles on import, so that the set-up script can do that in advance.
@compiled(f"({_OPERANDS}, Tuple((i8, f8, f8)), f8[::1], {_START}, b1)")
def minimise(operands: Any, options: Any, data: Any, start: Any, fresh: bool) -> Any:
    """Return whether it converged, the solution in the form of ``start``, and the history."""
    model, operator, stacked, single_operator, probe_modes = operands
    max_iterations, tolerance, reuse = options
    parameters, fields, response, prediction, factor = start
    residual = prediction - data
    history = np.empty(max_iterations + 1)
    history[0] = _inner(residual, residual) + _inner(parameters, parameters)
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
        if not _above(_field(probe_modes, parameters + step), SAFE_CONTRAST):
            break
        converged = promise <= enough
        if converged or done == max_iterations:
            break
        length = min(1.0, 2 * length)
        fields, response = np.empty_like(fields), np.empty_like(response)
        prediction = np.empty_like(prediction)
        while length >= SHORTEST_STEP:
            trial_parameters = parameters + length * step
            if not _solve(model, trial_parameters, fields, response):
                length /= 2
                continue
            for k in range(len(prediction)):
                prediction[k] = _inner(operator[k], response)
            residual = prediction - data
            trial = _inner(residual, residual) + _inner(trial_parameters, trial_parameters)
            if trial <= value - 2 * SUFFICIENT_DECREASE * length * promise:
                parameters, history[done + 1] = trial_parameters, trial
                break
            best = promise * length / (trial - value + 2 * length * promise)
            length *= min(0.7, best) if best > 0.25 else 0.25
        if length < SHORTEST_STEP:
            break
        previous, fresh, done = promise, False, done + 1
    return converged, (parameters, fields, response, prediction, factor), history[: done + 1]
