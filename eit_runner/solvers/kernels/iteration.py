"""``gauss_newton.minimise`` for the reduced models, compiled as one call.

At this size NumPy spends half its time between calls. The steps and their names are those of the
NumPy version, which the tests compare it with. It handles only the plain case: when the positivity
constraint might bind, or the line search fails, it reports no convergence and NumPy takes over.

The arguments are tuples:

    operands   the model's operands; the whitened measurement operator, (data, responses), in double
               and in single precision; the modes at the positivity probes, (parameters, probes)
    options    the fields of ``gauss_newton.Options``, in order
    prior      a mean and a precision; empty ones stand for N(0, I)
    start      the parameters, work, response and prediction, and the Hessian's upper factor
"""

from typing import Any

import numpy as np
from numba import b1, f4, f8, i8, types

from eit_runner.bayes.positivity import SAFE_CONTRAST
from eit_runner.reduction.lanes import LANES
from eit_runner.solvers.gauss_newton import FIRST_TOLERANCE, SMALL_OBJECTIVE
from eit_runner.solvers.kernels import model as reduced
from eit_runner.solvers.kernels.small_matrices import (
    aligned_empty,
    compiled,
    eliminate,
    inner,
    inner_kernel,
    multiply,
    solve_factored,
    upper_gram,
)
from eit_runner.solvers.kernels.tiles import TILE_ROWS
from eit_runner.solvers.line_search import (
    LARGEST_SHARE,
    SHORTEST_STEP,
    SMALLEST_SHARE,
    SUFFICIENT_DECREASE,
)

_VECTOR, _MATRIX, _SINGLE = f8[::1], f8[:, ::1], f4[:, ::1]
_OPERANDS = types.Tuple((reduced.OPERANDS, _MATRIX, _SINGLE, _SINGLE))
_PRIOR = types.Tuple((_VECTOR, _MATRIX))
_START = types.Tuple((_VECTOR, reduced.WORK, _VECTOR, _VECTOR, _MATRIX))


@inner_kernel
def _newton_step(upper: Any, gradient: Any, direction: Any) -> float:
    """Write ``-H⁻¹ gradient`` into ``direction``, and return the squared Newton decrement."""
    for k in range(len(direction)):
        direction[k] = -gradient[k]
    solve_factored(upper, direction)
    return -inner(gradient, direction)


@inner_kernel
def _prior_term(prior: Any, parameters: Any) -> Any:
    """Return (a - m)ᵀ P (a - m) for the prior N(m, P⁻¹), and half its gradient."""
    mean, precision = prior
    if len(mean) == 0:
        return inner(parameters, parameters), parameters
    offset, prior_gradient = np.empty_like(mean), np.empty_like(mean)
    for k in range(len(mean)):
        offset[k] = parameters[k] - mean[k]
    multiply(offset[None, :], precision, prior_gradient[None, :])
    return inner(offset, prior_gradient), prior_gradient


@inner_kernel
def _gradient(model: Any, operator: Any, prior_gradient: Any, work: Any, residual: Any) -> Any:
    """Return Jᵀ residual + ``prior_gradient``, half the objective's gradient, without forming J."""
    by_response, gradient = np.empty(operator.shape[1]), np.empty_like(prior_gradient)
    multiply(residual[None, :], operator, by_response[None, :])
    reduced.gradient(model, work, by_response, gradient)
    for k in range(len(gradient)):
        gradient[k] += prior_gradient[k]
    return gradient


@inner_kernel
def _difference(first: Any, second: Any) -> Any:
    out = np.empty_like(first)
    for k in range(len(out)):
        out[k] = first[k] - second[k]
    return out


@compiled([_MATRIX(_OPERANDS, reduced.WORK, i8)])
def information(operands: Any, work: Any, count: int) -> Any:
    """Return the upper triangle of JᵀJ for ``count`` parameters; J's sign does not matter."""
    model, _, single_operator, _ = operands
    unwhitened = reduced.negative_jacobian(model, work)[: single_operator.shape[1]]
    single = aligned_empty(len(single_operator), unwhitened.shape[1])
    multiply(single_operator, unwhitened, single)
    return upper_gram(single.astype(np.float64), count)


@compiled([_MATRIX(_OPERANDS, _PRIOR, reduced.WORK, i8)])
def factor_at(operands: Any, prior: Any, work: Any, count: int) -> Any:
    """Return U with UᵀU = JᵀJ + P, the Hessian. U[0, 0] is NaN if that is not definite."""
    hessian, precision = information(operands, work, count), prior[1]
    for i in range(count):
        if len(precision):
            for j in range(count):
                hessian[i, j] += precision[i, j]
        else:
            hessian[i, i] += 1.0
    if not eliminate(hessian):
        hessian[0, 0] = np.nan
    return hessian


@compiled([f4[::1](_MATRIX, _SINGLE)])
def variance(upper: Any, modes: Any) -> Any:
    """``Expansion.field_variance``: the squared norms of the columns of ``upper⁻ᵀ modes``."""
    count, n_nodes = modes.shape
    inverse, sums = np.zeros((count, count)), np.empty((1, count))
    for j in range(count - 1, -1, -1):
        start = max(0, min(j, count - LANES))
        multiply(upper[j : j + 1, j + 1 :], inverse[j + 1 :, start:], sums[:, start:])
        scale = inverse[j, j] = 1 / upper[j, j]
        row, known = inverse[j, j + 1 :], sums[0, j + 1 :]
        for k in range(len(row)):
            row[k] = -scale * known[k]
    lower, total = inverse.astype(np.float32).T, np.zeros(n_nodes, dtype=np.float32)
    roots = aligned_empty(TILE_ROWS, n_nodes)
    for band in range(0, count, TILE_ROWS):
        end = min(band + TILE_ROWS, count)
        multiply(lower[band:end, :end], modes[:end], roots[: end - band])
        for root in roots[: end - band]:
            for k in range(n_nodes):
                total[k] += root[k] * root[k]
    return total


@inner_kernel
def _clear_of_floor(probe_modes: Any, parameters: Any, direction: Any) -> bool:
    """Whether a full step keeps all probes above ``SAFE_CONTRAST``, as ``Positivity`` tests."""
    target = np.empty((1, len(direction)), dtype=np.float32)
    field, count = np.empty((1, probe_modes.shape[1]), dtype=np.float32), 0
    for k in range(len(direction)):
        target[0, k] = parameters[k] + direction[k]
    multiply(target, probe_modes, field)
    for k in range(field.shape[1]):
        count += field[0, k] > SAFE_CONTRAST
    return bool(count == field.shape[1])


@compiled([(_OPERANDS, types.Tuple((i8, f8, f8, f8)), _PRIOR, _VECTOR, _START, b1)])
def minimise(
    operands: Any, options: Any, prior: Any, data: Any, start: Any, hessian_is_current: bool
) -> Any:
    """Return whether it converged, the solution in the form of ``start``, and the history.

    Empty work in ``start`` is computed here.
    """
    model, operator, single_operator, probe_modes = operands
    max_iterations, tolerance, reuse, hessian_reuse_threshold = options
    parameters, work, response, prediction, factor = start
    if len(work[0]) == 0:
        response = np.empty_like(response)
        work = reduced.solve(model, parameters, response)
    residual = _difference(prediction, data)
    prior_value, prior_gradient = _prior_term(prior, parameters)
    history = np.empty(max_iterations + 1)
    history[0] = inner(residual, residual) + prior_value
    direction = np.empty_like(parameters)
    # An old Hessian is kept as long as it gives a decrement of at most this.
    reuse_limit = np.inf if reuse else hessian_reuse_threshold * max(history[0], len(data))
    length = 1.0
    iterations = 0
    converged = False
    while len(work[0]):
        value = history[iterations]
        gradient = _gradient(model, single_operator, prior_gradient, work, residual)
        step_tolerance = tolerance if iterations else min(tolerance, FIRST_TOLERANCE)
        negligible = step_tolerance * max(value, SMALL_OBJECTIVE)
        decrement = _newton_step(factor, gradient, direction)
        if not hessian_is_current and decrement > max(negligible, reuse_limit):
            factor = factor_at(operands, prior, work, len(direction))
            decrement = _newton_step(factor, gradient, direction)
        if np.isnan(decrement) or not _clear_of_floor(probe_modes, parameters, direction):
            break
        converged = decrement <= negligible
        if converged or iterations == max_iterations:
            break
        length = min(1.0, 2 * length)  # a shortened step grows back to the full one
        response, prediction = np.empty_like(response), np.empty_like(prediction)
        while length >= SHORTEST_STEP:
            trial_parameters = np.empty_like(direction)
            for k in range(len(direction)):
                trial_parameters[k] = parameters[k] + length * direction[k]
            work = reduced.solve(model, trial_parameters, response)
            if len(work[0]) == 0:
                length /= 2  # the model has no solution there, so there is no parabola to fit
                continue
            for k in range(len(prediction)):
                prediction[k] = inner(operator[k], response)
            residual = _difference(prediction, data)
            prior_value, prior_gradient = _prior_term(prior, trial_parameters)
            trial_value = inner(residual, residual) + prior_value
            # Armijo's condition. The objective's slope along the step is -2 * decrement.
            if trial_value <= value - 2 * SUFFICIENT_DECREASE * length * decrement:
                parameters, history[iterations + 1] = trial_parameters, trial_value
                break
            # The minimum of the parabola through what is known, as a share of this length.
            share = decrement * length / (trial_value - value + 2 * length * decrement)
            length *= min(LARGEST_SHARE, share) if share > SMALLEST_SHARE else SMALLEST_SHARE
        if length < SHORTEST_STEP:
            break
        reuse_limit = reuse * decrement
        hessian_is_current = False
        iterations = iterations + 1
    return converged, (parameters, work, response, prediction, factor), history[: iterations + 1]
