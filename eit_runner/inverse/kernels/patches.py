"""``PatchStiffness``, compiled, in single precision.

Only the change from the homogeneous matrix is summed that way, so its rounding stays near 1e-7 of
the signal. Every array is padded with zeros to whole vectors. The fluxes are ``G X`` times the root
of each patch's slope, (fields, rank * patches).
"""

from typing import Any

import numpy as np
from numba import f4, f8, types

from eit_runner.arrays import Floats
from eit_runner.forward.link import CEILING, LARGEST_LOG
from eit_runner.inverse.kernels.small_matrices import (
    add_upper,
    internal,
    multiply,
    single_empty,
)
from eit_runner.inverse.kernels.tiles import LANES, aligned
from eit_runner.reduction.stiffness import PatchStiffness

OPERANDS = types.Tuple((f4[:, ::1], f4[:, ::1], f4[:, ::1], f8))
ABSENT = (*[np.zeros((0, 0), np.float32)] * 3, 0.0)
# Rows that are scaled and summed at a time, so that they stay in the first-level cache.
_CHUNK = 48


def _padded(array: Floats, *axes: int) -> Floats:
    return np.pad(array, [(0, -n % LANES * (axis in axes)) for axis, n in enumerate(array.shape)])


def operands(stiffness: PatchStiffness) -> tuple[Any, ...]:
    size = stiffness.rows.shape[1]
    rows = _padded(stiffness.rows.reshape(-1, len(stiffness.modes), size), 1, 2)
    rows, modes = rows.reshape(-1, rows.shape[2]), _padded(stiffness.modes, 0, 1)
    return aligned(rows), aligned(rows.T[:size]), aligned(modes), float(stiffness.link.sharpening)


@internal
def add_matrix(stiffness: Any, parameters: Any, system: Any) -> Any:
    """Add the matrix's change from the homogeneous one. Return the roots of the slopes."""
    rows, _, modes, sharpening = stiffness
    count, width, single = len(modes), rows.shape[1], parameters.astype(np.float32)
    changes, roots = np.empty(count, np.float32), np.empty(count, np.float32)
    for p in range(count):
        total = np.float32(0)
        for k in range(len(single)):
            total += modes[p, k] * single[k]
        roots[p] = total
    for p in range(count):  # Link.log_ratio
        log_ratio, derivative = min(max(roots[p], -LARGEST_LOG), LARGEST_LOG), 1.0
        if sharpening:
            cubic, linear = sharpening * roots[p] ** 2, 1 - sharpening
            level = np.tanh(roots[p] * (linear + cubic) / CEILING)
            log_ratio, derivative = CEILING * level, (1 - level * level) * (linear + 3 * cubic)
        ratio = np.exp(log_ratio)
        changes[p], roots[p] = ratio - 1, np.sqrt(ratio * derivative)
    matrix, scaled = single_empty(width, width), single_empty(_CHUNK, width)
    matrix[:] = 0
    for start in range(0, len(rows), _CHUNK):
        chunk = rows[start : start + _CHUNK]
        for r in range(len(chunk)):
            change = changes[(start + r) % count]
            for j in range(width):
                scaled[r, j] = change * chunk[r, j]
        add_upper(scaled[: len(chunk)].T, chunk, matrix)
    for i in range(len(system)):
        for j in range(len(system)):
            system[i, j] += matrix[i, j]
    return roots


@internal
def fluxes_of(stiffness: Any, fields: Any, roots: Any) -> Any:
    columns, count = stiffness[1], len(roots)
    fluxes = single_empty(len(fields), columns.shape[1])
    multiply(fields.astype(np.float32), columns, fluxes)
    for layer in fluxes.reshape(-1, count):
        for p in range(count):
            layer[p] *= roots[p]
    return fluxes


@internal
def traces(stiffness: Any, fluxes: Any, weights: Any, out: Any) -> None:
    modes = stiffness[2]
    count, weighted = len(modes), single_empty(len(fluxes), fluxes.shape[1])
    multiply(weights.astype(np.float32), fluxes, weighted)
    first, second = fluxes.reshape(-1, count), weighted.reshape(-1, count)
    by_patch, by_mode = np.zeros((1, count), np.float32), np.empty((1, modes.shape[1]), np.float32)
    for layer in range(len(first)):
        for p in range(count):
            by_patch[0, p] += first[layer, p] * second[layer, p]
    multiply(by_patch, modes, by_mode)
    for k in range(len(out)):
        out[k] = by_mode[0, k]


@internal
def energies(stiffness: Any, fluxes: Any) -> Any:
    """Return (responses, parameters), followed by spare rows and columns."""
    modes, count = stiffness[2], len(fluxes)
    layers, n_patches = fluxes.reshape(count, -1, len(modes)), len(modes)
    reach = count // 2 + 1
    # One wrapped diagonal of the packing at a time: its products are still in the cache when used.
    products, out = single_empty(count, n_patches), single_empty(reach * count, modes.shape[1])
    for shift in range(reach):
        for a in range(count):
            first, second, row = layers[a], layers[(a + shift) % count], products[a]
            for p in range(n_patches):
                row[p] = first[0, p] * second[0, p] + first[1, p] * second[1, p]
            if len(first) == 3:
                for p in range(n_patches):
                    row[p] += first[2, p] * second[2, p]
        multiply(products, modes, out[shift * count : (shift + 1) * count])
    return out
