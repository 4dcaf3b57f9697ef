"""``ComplexModel`` of a ``SharedModel``, compiled, in real arithmetic.

The system matrix is P + iQ. P follows the conductivity's parameters a, and Q is linear in the
susceptivity's parameters b, which come after them. The response holds the packed real part of
Fᵀ X, and then the imaginary part. ``model`` is the operands of ``shared.py``.

With an affine stiffness, the work is the fields' real parts and then their imaginary parts, one a
row. With patches it is the patches' slopes, and the fluxes of those fields for slopes of 1.
"""

from typing import Any

import numpy as np
from numba import f4, i8, types, u4

from eit_runner.forward.complex_model import ComplexModel, products_of_parts
from eit_runner.reduction.lanes import LANES
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.stiffness import PatchStiffness
from eit_runner.solvers.kernels import affine, patches
from eit_runner.solvers.kernels.small_matrices import (
    aligned_empty,
    eliminate,
    inner_kernel,
    multiply,
    substitute,
    upper_gram,
)
from eit_runner.solvers.kernels.tiles import aligned, padded

OPERANDS = types.Tuple((i8, f4[:, ::1], u4[:, ::1]))
ABSENT = (0, np.zeros((0, 0), np.float32), np.zeros((0, 0), np.uint32))


def operands(model: ComplexModel) -> tuple[Any, ...]:
    """Return the length of a, the map from b to modes or patches, and ``products_of_parts``."""
    real, coupling = model.real, model.coupling
    assert isinstance(real, SharedModel)
    if isinstance(real.stiffness, PatchStiffness):
        coupling = padded(real.stiffness.modes @ coupling, 0)
    products = products_of_parts(real.loads.shape[1]).astype(np.uint32)
    return real.n_parameters, aligned(padded(coupling, 1)), products


@inner_kernel
def solve(model: Any, parameters: Any, response: Any) -> Any:
    """Solve ``(P + iQ) X = F`` as ``(P + Q P⁻¹ Q) Re X = F`` and ``P Im X = -Q Re X``."""
    homogeneous, packed_index, affine_terms, patch_terms, (n_real, coupling, products) = model
    size, count, system = len(homogeneous), len(packed_index), homogeneous.copy()
    field, imaginary = patches.patch_field(coupling, parameters[n_real:]), np.zeros((size, size))
    slope_roots, fluxes = np.empty(0, np.float32), np.empty((0, 0), np.float32)
    if len(affine_terms[0]):
        affine.add_matrix(affine_terms, parameters[:n_real], system)
        affine.add_matrix(affine_terms, field.astype(np.float64), imaginary)
    else:
        slope_roots = patches.add_matrix(patch_terms, parameters[:n_real], system)
        patches.add_weighted(patch_terms, field, imaginary)
    augmented = np.empty((size, 2 * size))
    for i in range(size):
        for j in range(size):
            augmented[i, j], augmented[i, size + j] = system[i, j], imaginary[min(i, j), max(i, j)]
    if not eliminate(augmented):
        return np.empty((0, 0)), fluxes
    gram = upper_gram(augmented[:, size:], size)
    imaginary_system = np.empty_like(system)
    for i in range(size):
        for j in range(size):
            system[i, j] += gram[i, j]
            imaginary_system[i, j] = augmented[i, j]
    if not eliminate(system):
        return np.empty((0, 0)), fluxes
    substitute(system)
    multiply(augmented[:, size:], system[:, size:], imaginary_system[:, size:])
    substitute(imaginary_system)
    fields, impedance = np.empty((2 * count, size)), np.empty((2 * count, system.shape[1] - size))
    for a in range(count):
        for i in range(size):
            fields[a, i], fields[count + a, i] = system[i, size + a], -imaginary_system[i, size + a]
    multiply(fields, homogeneous[:, size:], impedance)
    for a in range(count):
        for b in range(a, count):
            response[packed_index[a, b]] = impedance[a, b]
            response[products.shape[1] + packed_index[a, b]] = impedance[count + a, b]
    if len(slope_roots) == 0:
        return fields, fluxes
    slopes = np.empty((1, len(slope_roots)))
    for p in range(len(slope_roots)):
        slopes[0, p], slope_roots[p] = slope_roots[p] ** 2, 1
    return slopes, patches.patch_fluxes(patch_terms, fields, slope_roots)


@inner_kernel
def gradient(model: Any, work: Any, by_response: Any, out: Any) -> None:
    """Write the gradient of ``by_response @ response`` by a, and then by b, into ``out``."""
    _, packed_index, affine_terms, patch_terms, (n_real, coupling, products) = model
    count = len(packed_index)
    sigma_weights, susceptivity_weights = (
        np.empty((2 * count, 2 * count)),
        np.empty((2 * count, 2 * count)),
    )
    for a in range(count):
        for b in range(count):
            factor, c, d = -1.0 if a == b else -0.5, count + a, count + b
            re = factor * by_response[packed_index[a, b]]
            im = factor * by_response[products.shape[1] + packed_index[a, b]]
            sigma_weights[a, b], sigma_weights[a, d], sigma_weights[c, b], sigma_weights[c, d] = (
                re,
                im,
                im,
                -re,
            )
            (
                susceptivity_weights[a, b],
                susceptivity_weights[a, d],
                susceptivity_weights[c, b],
                susceptivity_weights[c, d],
            ) = im, -re, -re, -im
    if len(affine_terms[0]):
        by_mode = np.empty(n_real)
        affine.traces(affine_terms, work[0], sigma_weights, out[:n_real])
        affine.traces(affine_terms, work[0], susceptivity_weights, by_mode)
        patches.project(by_mode.astype(np.float32), coupling, out[n_real:])
        return
    by_patch = patches.traces(work[1], sigma_weights, len(coupling))
    for p in range(len(by_patch)):
        by_patch[p] *= work[0][0, p]
    patches.project(by_patch, patch_terms[2], out[:n_real])
    patches.project(
        patches.traces(work[1], susceptivity_weights, len(coupling)), coupling, out[n_real:]
    )


@inner_kernel
def negative_jacobian(model: Any, work: Any) -> Any:
    """Return ``[[Re E, -Im E], [Im E, Re E]]`` for E = Xᵀ ∂A X, and columns of padding."""
    _, packed_index, affine_terms, patch_terms, (n_real, coupling, products) = model
    count, n_pairs, end = len(packed_index), products.shape[1], n_real + coupling.shape[1]
    out = aligned_empty(2 * n_pairs, end + -end % LANES)
    out[:] = 0
    if len(affine_terms[0]):
        parts, times_i = affine.energies(affine_terms, work[0]), aligned_empty(2 * n_pairs, n_real)
        for pair in range(n_pairs):
            # The rows of the products of two fields' real (r) and imaginary (i) parts.
            rr, ii = products[0, pair], products[1, pair]
            ri, ir = products[2, pair], products[3, pair]
            for k in range(n_real):
                out[pair, k] = times_i[n_pairs + pair, k] = parts[rr, k] - parts[ii, k]
            for k in range(n_real):
                out[n_pairs + pair, k] = parts[ri, k] + parts[ir, k]
                times_i[pair, k] = -out[n_pairs + pair, k]
        multiply(times_i, coupling, out[:, n_real:end])
        return out
    modes, slopes = patch_terms[2], work[0][0].astype(np.float32)
    n_patches = len(slopes)
    layers, energies = (
        work[1].reshape(2 * count, -1, n_patches),
        aligned_empty(4 * count, n_patches),
    )
    for start in range(0, n_pairs, count):  # one wrapped diagonal of the packing at a time
        rows = min(count, n_pairs - start)
        for a in range(rows):
            b = (a + start // count) % count
            re, im = energies[a], energies[count + a]
            re[:] = 0
            im[:] = 0
            for layer in range(layers.shape[1]):
                ar, ai = layers[a, layer], layers[count + a, layer]
                br, bi = layers[b, layer], layers[count + b, layer]
                for p in range(n_patches):
                    re[p] += ar[p] * br[p] - ai[p] * bi[p]
                for p in range(n_patches):
                    im[p] -= ar[p] * bi[p] + ai[p] * br[p]
            sloped_re, sloped_im = energies[2 * count + a], energies[3 * count + a]
            for p in range(n_patches):
                sloped_re[p] = re[p] * slopes[p]
            for p in range(n_patches):
                sloped_im[p] = -im[p] * slopes[p]
        for part in range(2):  # the susceptivity's columns overwrite the padding of the others
            block = out[part * n_pairs + start : part * n_pairs + start + rows]
            sloped, plain = (2 + part) * count, (1 - part) * count
            multiply(energies[sloped : sloped + rows], modes, block[:, : modes.shape[1]])
            multiply(energies[plain : plain + rows], coupling, block[:, n_real:end])
    return out
