"""``ComplexModel`` of a ``SharedModel``, compiled, in real arithmetic.

Its work is the fields' real parts and then their imaginary parts, one a row. For patches it is
their slopes, and the fluxes of those fields with no slope in them.
"""

from typing import Any

import numpy as np
from numba import f4, i8, types, u4

from eit_runner.forward.complex_model import ComplexModel, products_of_parts
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.stiffness import PatchStiffness
from eit_runner.solvers.kernels import affine, patches
from eit_runner.solvers.kernels.small_matrices import (
    eliminate,
    internal,
    multiply,
    single_empty,
    substitute,
    upper_gram,
)
from eit_runner.solvers.kernels.tiles import LANES, aligned, padded

OPERANDS = types.Tuple((i8, f4[:, ::1], u4[:, ::1]))
ABSENT = (0, np.zeros((0, 0), np.float32), np.zeros((0, 0), np.uint32))


def operands(model: ComplexModel) -> tuple[Any, ...]:
    """Return the number of real parameters, the map from b to modes or patches, and the pairs."""
    real, coupling = model.real, model.coupling
    assert isinstance(real, SharedModel)
    if isinstance(real.stiffness, PatchStiffness):
        coupling = padded(real.stiffness.modes @ coupling, 0)
    products = products_of_parts(real.loads.shape[1]).astype(np.uint32)
    return real.n_parameters, aligned(padded(coupling, 1)), products


@internal
def solve(model: Any, parameters: Any, response: Any) -> Any:
    """Solve ``(P + iQ) X = F`` as ``(P + Q P⁻¹ Q) Re X = F`` and ``P Im X = -Q Re X``."""
    homogeneous, of_fields, linear, patched, (n_real, coupling, products) = model
    size, count, system = len(homogeneous), len(of_fields), homogeneous.copy()
    field, imaginary = patches.field_of(coupling, parameters[n_real:]), np.zeros((size, size))
    roots, fluxes = np.empty(0, np.float32), np.empty((0, 0), np.float32)
    if len(linear[0]):
        affine.add_matrix(linear, parameters[:n_real], system)
        affine.add_matrix(linear, field.astype(np.float64), imaginary)
    else:
        roots = patches.add_matrix(patched, parameters[:n_real], system)
        patches.add_weighted(patched, field, imaginary)
    both = np.empty((size, 2 * size))
    for i in range(size):
        for j in range(size):
            both[i, j], both[i, size + j] = system[i, j], imaginary[min(i, j), max(i, j)]
    if not eliminate(both):
        return np.empty((0, 0)), fluxes
    gram = upper_gram(both[:, size:], size)
    second = np.empty_like(system)
    for i in range(size):
        for j in range(size):
            system[i, j] += gram[i, j]
            second[i, j] = both[i, j]
    if not eliminate(system):
        return np.empty((0, 0)), fluxes
    substitute(system)
    multiply(both[:, size:], system[:, size:], second[:, size:])
    substitute(second)
    fields, impedance = np.empty((2 * count, size)), np.empty((2 * count, system.shape[1] - size))
    for a in range(count):
        for i in range(size):
            fields[a, i], fields[count + a, i] = system[i, size + a], -second[i, size + a]
    multiply(fields, homogeneous[:, size:], impedance)
    for a in range(count):
        for b in range(a, count):
            response[of_fields[a, b]] = impedance[a, b]
            response[products.shape[1] + of_fields[a, b]] = impedance[count + a, b]
    if len(roots) == 0:
        return fields, fluxes
    slopes = np.empty((1, len(roots)))
    for p in range(len(roots)):
        slopes[0, p], roots[p] = roots[p] ** 2, 1
    return slopes, patches.fluxes_of(patched, fields, roots)


@internal
def gradient(model: Any, work: Any, by_response: Any, out: Any) -> None:
    _, of_fields, linear, patched, (n_real, coupling, products) = model
    count = len(of_fields)
    for_a, for_b = np.empty((2 * count, 2 * count)), np.empty((2 * count, 2 * count))
    for a in range(count):
        for b in range(count):
            share, c, d = -1.0 if a == b else -0.5, count + a, count + b
            re = share * by_response[of_fields[a, b]]
            im = share * by_response[products.shape[1] + of_fields[a, b]]
            for_a[a, b], for_a[a, d], for_a[c, b], for_a[c, d] = re, im, im, -re
            for_b[a, b], for_b[a, d], for_b[c, b], for_b[c, d] = im, -re, -re, -im
    if len(linear[0]):
        by_mode = np.empty(n_real)
        affine.traces(linear, work[0], for_a, out[:n_real])
        affine.traces(linear, work[0], for_b, by_mode)
        patches.project(by_mode.astype(np.float32), coupling, out[n_real:])
        return
    by_patch = patches.traces(work[1], for_a, len(coupling))
    for p in range(len(by_patch)):
        by_patch[p] *= work[0][0, p]
    patches.project(by_patch, patched[2], out[:n_real])
    patches.project(patches.traces(work[1], for_b, len(coupling)), coupling, out[n_real:])


@internal
def negative_jacobian(model: Any, work: Any) -> Any:
    """Return ``[[Re E, -Im E], [Im E, Re E]]`` for the energies E, followed by spare columns."""
    _, of_fields, linear, patched, (n_real, coupling, products) = model
    count, half, end = len(of_fields), products.shape[1], n_real + coupling.shape[1]
    out = single_empty(2 * half, end + -end % LANES)
    out[:] = 0
    if len(linear[0]):
        parts, turned = affine.energies(linear, work[0]), single_empty(2 * half, n_real)
        for pair in range(half):
            rr, ii, ri, ir = (
                products[0, pair],
                products[1, pair],
                products[2, pair],
                products[3, pair],
            )
            for k in range(n_real):
                out[pair, k] = turned[half + pair, k] = parts[rr, k] - parts[ii, k]
            for k in range(n_real):
                out[half + pair, k] = parts[ri, k] + parts[ir, k]
                turned[pair, k] = -out[half + pair, k]
        multiply(turned, coupling, out[:, n_real:end])
        return out
    modes, slopes = patched[2], work[0][0].astype(np.float32)
    n_patches = len(slopes)
    layers, energies = work[1].reshape(2 * count, -1, n_patches), single_empty(4 * count, n_patches)
    for start in range(0, half, count):  # one wrapped diagonal of the packing at a time
        rows = min(count, half - start)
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
            block = out[part * half + start : part * half + start + rows]
            own, other = (2 + part) * count, (1 - part) * count
            multiply(energies[own : own + rows], modes, block[:, : modes.shape[1]])
            multiply(energies[other : other + rows], coupling, block[:, n_real:end])
    return out
