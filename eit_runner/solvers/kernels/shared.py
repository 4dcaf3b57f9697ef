"""``SharedModel``, compiled.

The reduced fields X solve A(a) X = F, and the response is the packed resistance matrix Fᵀ X. Its
derivative is -Xᵀ (∂A/∂a) X. The work is Xᵀ, (fields, modes), and the fluxes of ``patches.py``.
"""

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
    inner_kernel,
    multiply,
    substitute,
)

# The homogeneous system [A(0), F], the response's packed index, the affine and the patch stiffness,
# of which one is absent, and the susceptivity's operands, which a real model lacks.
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
_DOUBLES_PER_CACHE_LINE = 8


def operands(model: SharedModel | ComplexModel) -> tuple[Any, ...]:
    """Return the homogeneous system ``[A, F]``, the response's packing, and the stiffnesses."""
    if isinstance(model, ComplexModel):
        assert isinstance(model.real, SharedModel)
        return *operands(model.real)[:-1], admittivity.operands(model)
    stiffness, (size, count) = model.stiffness, model.loads.shape
    homogeneous = model.constant + stiffness.matrix(np.zeros(model.n_parameters))[0]
    system = np.hstack(
        [homogeneous, model.loads, np.zeros((size, -(size + count) % _DOUBLES_PER_CACHE_LINE))]
    )
    stiffnesses = (
        (affine.operands(stiffness, size), patches.ABSENT)
        if isinstance(stiffness, AffineStiffness)
        else (affine.ABSENT, patches.operands(stiffness))
    )
    return (
        np.ascontiguousarray(system),
        unpacking(count).astype(np.uint32),
        *stiffnesses,
        admittivity.ABSENT,
    )


@inner_kernel
def solve(model: Any, parameters: Any, response: Any) -> Any:
    """Write the packed response, and return the work. It is empty if the matrix is not definite."""
    homogeneous, packed_index, affine_terms, patch_terms, susceptivity = model
    if susceptivity[0]:
        return admittivity.solve(model, parameters, response)
    size, count, system = len(homogeneous), len(packed_index), homogeneous.copy()
    slope_roots, fluxes = np.empty(0, np.float32), np.empty((0, 0), np.float32)
    if len(affine_terms[0]):
        affine.add_matrix(affine_terms, parameters, system)
    else:
        slope_roots = patches.add_matrix(patch_terms, parameters, system)
    if not eliminate(system):
        return np.empty((0, 0)), fluxes
    resistance = np.empty((count, system.shape[1] - size))
    multiply(system[:, size : size + count].T, system[:, size:], resistance)
    for a in range(count):
        for b in range(a, count):
            response[packed_index[a, b]] = resistance[a, b]
    substitute(system)
    fields = np.empty((count, size))
    for a in range(count):
        for i in range(size):
            fields[a, i] = system[i, size + a]
    return fields, patches.patch_fluxes(patch_terms, fields, slope_roots) if len(
        slope_roots
    ) else fluxes


@inner_kernel
def gradient(model: Any, work: Any, by_response: Any, out: Any) -> None:
    """Write the gradient of ``by_response @ response`` into ``out``."""
    _, packed_index, affine_terms, patch_terms, susceptivity = model
    if susceptivity[0]:
        admittivity.gradient(model, work, by_response, out)
        return
    weights = np.empty(packed_index.shape)
    for a in range(len(weights)):  # response.symmetric_weights, negated
        for b in range(len(weights)):
            weights[a, b] = -by_response[packed_index[a, b]] / 2
        weights[a, a] *= 2
    if len(affine_terms[0]):
        affine.traces(affine_terms, work[0], weights, out)
    else:
        patches.project(patches.traces(work[1], weights, len(patch_terms[2])), patch_terms[2], out)


@inner_kernel
def negative_jacobian(model: Any, work: Any) -> Any:
    """Return the packed Xᵀ (∂A/∂a) X, (responses, parameters), with padding after both."""
    _, _, affine_terms, patch_terms, susceptivity = model
    if susceptivity[0]:
        return admittivity.negative_jacobian(model, work)
    if len(affine_terms[0]):
        return affine.energies(affine_terms, work[0])
    return patches.energies(patch_terms, work[1])
