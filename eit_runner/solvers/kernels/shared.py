"""``SharedModel``, compiled. Its work is the reduced fields, one a row, and their fluxes."""

from typing import Any

import numpy as np
from numba import f8, types, u4

from eit_runner.forward.complex_model import ComplexModel
from eit_runner.forward.response import unpacking
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.stiffness import AffineStiffness
from eit_runner.solvers.kernels import admittivity, affine, patches
from eit_runner.solvers.kernels.small_matrices import (
    eliminate,
    internal,
    multiply,
    substitute,
)

# One of the two stiffnesses is empty, and so is the last part of a real model.
OPERANDS = types.Tuple(
    (f8[:, ::1], u4[:, ::1], affine.OPERANDS, patches.OPERANDS, admittivity.OPERANDS)
)
ABSENT = (
    np.zeros((0, 0)),
    np.zeros((0, 0), np.uint32),
    affine.ABSENT,
    patches.ABSENT,
    admittivity.ABSENT,
)
# The system's rows are padded to this many doubles, which is one cache line.
_LINE = 8


def operands(model: SharedModel | ComplexModel) -> tuple[Any, ...]:
    """Return the homogeneous system ``[A, F]``, the response's packing, and the stiffnesses."""
    if isinstance(model, ComplexModel):
        assert isinstance(model.real, SharedModel)
        return *operands(model.real)[:-1], admittivity.operands(model)
    stiffness, (size, count) = model.stiffness, model.loads.shape
    homogeneous = model.constant + stiffness.matrix(np.zeros(model.n_parameters))[0]
    system = np.hstack([homogeneous, model.loads, np.zeros((size, -(size + count) % _LINE))])
    both = (
        (affine.operands(stiffness, size), patches.ABSENT)
        if isinstance(stiffness, AffineStiffness)
        else (affine.ABSENT, patches.operands(stiffness))
    )
    return (
        np.ascontiguousarray(system),
        unpacking(count).astype(np.uint32),
        *both,
        admittivity.ABSENT,
    )


@internal
def solve(model: Any, parameters: Any, response: Any) -> Any:
    """Write the packed response, and return the work. It is empty if the matrix is not definite."""
    homogeneous, of_fields, linear, patched, imaginary = model
    if imaginary[0]:
        return admittivity.solve(model, parameters, response)
    size, count, system = len(homogeneous), len(of_fields), homogeneous.copy()
    roots, fluxes = np.empty(0, np.float32), np.empty((0, 0), np.float32)
    if len(linear[0]):
        affine.add_matrix(linear, parameters, system)
    else:
        roots = patches.add_matrix(patched, parameters, system)
    if not eliminate(system):
        return np.empty((0, 0)), fluxes
    resistance = np.empty((count, system.shape[1] - size))
    multiply(system[:, size : size + count].T, system[:, size:], resistance)
    for a in range(count):
        for b in range(a, count):
            response[of_fields[a, b]] = resistance[a, b]
    substitute(system)
    fields = np.empty((count, size))
    for a in range(count):
        for i in range(size):
            fields[a, i] = system[i, size + a]
    return fields, patches.fluxes_of(patched, fields, roots) if len(roots) else fluxes


@internal
def gradient(model: Any, work: Any, by_response: Any, out: Any) -> None:
    _, of_fields, linear, patched, imaginary = model
    if imaginary[0]:
        admittivity.gradient(model, work, by_response, out)
        return
    weights = np.empty(of_fields.shape)
    for a in range(len(weights)):  # response.symmetric_weights, negated
        for b in range(len(weights)):
            weights[a, b] = -by_response[of_fields[a, b]] / 2
        weights[a, a] *= 2
    if len(linear[0]):
        affine.traces(linear, work[0], weights, out)
    else:
        patches.project(patches.traces(work[1], weights, len(patched[2])), patched[2], out)


@internal
def negative_jacobian(model: Any, work: Any) -> Any:
    """Return (responses, parameters), followed by spare rows and columns."""
    _, _, linear, patched, imaginary = model
    if imaginary[0]:
        return admittivity.negative_jacobian(model, work)
    if len(linear[0]):
        return affine.energies(linear, work[0])
    return patches.energies(patched, work[1])
