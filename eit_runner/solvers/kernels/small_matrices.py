"""Compiled products and factorisations of matrices with tens of rows.

At this size BLAS spends longer packing its operands than multiplying them. Here a tile of the
product stays in vector registers, and the operands are read where they lie. Nothing checks bounds:
shapes must agree, and the rows of ``right`` and ``out`` must be contiguous.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from eit_runner.compiling import kernel
from eit_runner.reduction.lanes import CACHE_LINE_BYTES, LANES
from eit_runner.solvers.kernels.tiles import (
    LARGEST_BYTES,
    NARROW_BYTES,
    SINGLE_ROW_BYTES,
    TILE_ROWS,
    tile,
)

# Reordering sums lets the loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "nogil": True,
}
compiled: Callable[..., Any] = partial(kernel, no_cfunc_wrapper=True, **_OPTIONS)
# For functions that only other kernels call. Without a Python wrapper they compile sooner.
inner_kernel = compiled(no_cpython_wrapper=True)

# Products of one row start early enough to fill a single-row tile of this many doubles.
_SINGLE_ROW_DOUBLES = SINGLE_ROW_BYTES // np.dtype(np.float64).itemsize
# The rows of the tile for products that are too small for the larger ones.
_NARROW_ROWS = 4

_largest_tile, _wide_tile = tile(TILE_ROWS, LARGEST_BYTES), tile(TILE_ROWS, CACHE_LINE_BYTES)
_narrow_tile, _single_row_tile = tile(_NARROW_ROWS, NARROW_BYTES), tile(1, SINGLE_ROW_BYTES)
_add_largest_tile, _add_wide_tile = (
    tile(TILE_ROWS, LARGEST_BYTES, adding=True),
    tile(TILE_ROWS, CACHE_LINE_BYTES, adding=True),
)


@inner_kernel
def aligned_empty(rows: int, columns: int) -> Any:
    """Return an array in single precision that starts on a cache line."""
    buffer = np.empty(rows * columns + LANES, dtype=np.float32)
    start = -np.intp(buffer.ctypes.data) % CACHE_LINE_BYTES // buffer.itemsize
    return buffer[start : start + rows * columns].reshape(rows, columns)


# Any layout: a version for each one would double the time to compile.
@compiled(
    [
        f"void({a}[:, :], {b}[:, :], {a}[:, :])"
        for a, b in (("f4", "f4"), ("f8", "f4"), ("f8", "f8"))
    ]
)
def multiply(left: Any, right: Any, out: Any) -> None:
    """Write ``left @ right`` into ``out``. ``right`` may be in single precision where they are not.

    The last tiles overlap those before them, so that any shape fits.
    """
    rows, columns = out.shape
    narrow, wide, single_row = (
        NARROW_BYTES // out.itemsize,
        CACHE_LINE_BYTES // out.itemsize,
        SINGLE_ROW_BYTES // out.itemsize,
    )
    if rows >= TILE_ROWS and columns >= wide:
        largest, j = LARGEST_BYTES // out.itemsize, 0
        while columns >= largest and columns - j > wide:
            for i in range(0, rows, TILE_ROWS):
                _largest_tile(left, right, out, min(i, rows - TILE_ROWS), min(j, columns - largest))
            j += largest
        while j < columns:
            for i in range(0, rows, TILE_ROWS):
                _wide_tile(left, right, out, min(i, rows - TILE_ROWS), min(j, columns - wide))
            j += wide
    elif rows >= _NARROW_ROWS and columns >= narrow:
        for j in range(0, columns, narrow):
            for i in range(0, rows, _NARROW_ROWS):
                _narrow_tile(
                    left, right, out, min(i, rows - _NARROW_ROWS), min(j, columns - narrow)
                )
    elif columns >= single_row:
        for j in range(0, columns, single_row):
            for i in range(rows):
                _single_row_tile(left, right, out, i, min(j, columns - single_row))
    else:
        for i in range(rows):
            for j in range(columns):
                total = 0.0
                for k in range(len(right)):
                    total += left[i, k] * right[k, j]
                out[i, j] = total


@inner_kernel
def add_upper(left: Any, right: Any, out: Any) -> None:
    """Add at least the upper triangle of ``left @ right`` to ``out``, whose side is whole lanes."""
    largest, end = LARGEST_BYTES // out.itemsize, len(out)
    while end >= largest:
        for i in range(0, end - largest + LANES, TILE_ROWS):
            _add_largest_tile(left, right, out, i, end - largest)
        for i in range(end - largest + LANES, end, TILE_ROWS):
            _add_wide_tile(left, right, out, i, end - LANES)
        end -= largest
    for i in range(0, end, TILE_ROWS):
        _add_wide_tile(left, right, out, i, 0)


@inner_kernel
def upper_gram(matrix: Any, count: int) -> Any:
    """Return at least the upper triangle of ``matrixᵀ matrix``, for its first ``count`` columns."""
    gram = np.zeros((count, count))
    for band in range(0, count, TILE_ROWS):
        i = max(0, min(band, count - TILE_ROWS))
        rows = gram[i : i + TILE_ROWS, i:]
        multiply(matrix.T[i : i + len(rows)], matrix[:, i:count], rows)
    return gram


@compiled()
def eliminate(system: Any) -> bool:
    """Turn ``[A, B]`` into ``[U, U⁻ᵀ B]`` with ``A = Uᵀ U``; false if A is not positive definite.

    This is Cholesky's method. Only A's upper triangle matters, and only U's is written.
    """
    size, columns = system.shape
    earlier, recent = np.empty((TILE_ROWS, columns)), np.empty((1, columns))
    for j in range(size):
        # The finished blocks of rows act on the next block in one product.
        first, start = (
            j - j % TILE_ROWS,
            max(0, min(j - j % TILE_ROWS, columns - _SINGLE_ROW_DOUBLES)),
        )
        if j == first:
            block = system.T[j : min(j + TILE_ROWS, size), :j]
            multiply(block, system[:j, start:], earlier[: len(block), start:])
        multiply(system.T[j : j + 1, first:j], system[first:j, start:], recent[:, start:])
        row, old, new = system[j, j:], earlier[j - first, j:], recent[0, j:]
        pivot = row[0] - old[0] - new[0]
        if not pivot > 0.0:
            return False
        inverse = 1.0 / np.sqrt(pivot)
        for k in range(len(row)):
            row[k] = (row[k] - old[k] - new[k]) * inverse
    return True


@compiled()
def substitute(system: Any) -> None:
    """Turn the ``[U, U⁻ᵀ B]`` of ``eliminate`` into ``[U, A⁻¹ B]``, by back substitution."""
    size, columns = system.shape
    start = max(0, min(size, columns - _SINGLE_ROW_DOUBLES))
    known = np.empty((1, columns))
    for j in range(size - 1, -1, -1):
        multiply(system[j : j + 1, j + 1 : size], system[j + 1 :, start:], known[:, start:])
        inverse = 1.0 / system[j, j]
        row, sums = system[j, size:], known[0, size:]
        for k in range(len(row)):
            row[k] = (row[k] - sums[k]) * inverse


@inner_kernel
def inner(first: Any, second: Any) -> float:
    """Return the dot product over the length of ``first``."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@inner_kernel
def solve_factored(upper: Any, vector: Any) -> None:
    """Overwrite ``vector`` with the solution for the matrix ``upperᵀ upper``."""
    for i in range(len(vector)):
        value = vector[i] = vector[i] / upper[i, i]
        row, rest = upper[i, i + 1 :], vector[i + 1 :]
        for k in range(len(rest)):
            rest[k] -= value * row[k]
    solve_upper(upper, vector)


@inner_kernel
def solve_upper(upper: Any, vector: Any) -> None:
    """Overwrite ``vector`` with ``upper⁻¹ vector``. Further columns of ``upper`` are ignored."""
    for i in range(len(vector) - 1, -1, -1):
        vector[i] = (vector[i] - inner(vector[i + 1 :], upper[i, i + 1 :])) / upper[i, i]
