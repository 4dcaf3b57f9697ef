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
from eit_runner.solvers.kernels.tiles import BROAD, FLAT, LANES, NARROW, ROWS, WIDE, tile

# Reordering sums lets the loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "nogil": True,
}
compiled: Callable[..., Any] = partial(kernel, no_cfunc_wrapper=True, **_OPTIONS)
internal = compiled(no_cpython_wrapper=True)

# Products of one row start early enough to fill a flat tile, which holds this many doubles.
_FLAT_DOUBLES = FLAT // np.dtype(np.float64).itemsize
_NARROW_ROWS = 4

_broad_tile, _wide_tile = tile(ROWS, BROAD), tile(ROWS, WIDE)
_narrow_tile, _flat_tile = tile(_NARROW_ROWS, NARROW), tile(1, FLAT)
_add_broad_tile, _add_wide_tile = tile(ROWS, BROAD, adding=True), tile(ROWS, WIDE, adding=True)


@internal
def single_empty(rows: int, columns: int) -> Any:
    """Return an array in single precision that starts on a cache line."""
    room = np.empty(rows * columns + LANES, dtype=np.float32)
    start = -np.intp(room.ctypes.data) % WIDE // room.itemsize
    return room[start : start + rows * columns].reshape(rows, columns)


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
    narrow, wide, flat = NARROW // out.itemsize, WIDE // out.itemsize, FLAT // out.itemsize
    if rows >= ROWS and columns >= wide:
        broad, j = BROAD // out.itemsize, 0
        while columns >= broad and columns - j > wide:
            for i in range(0, rows, ROWS):
                _broad_tile(left, right, out, min(i, rows - ROWS), min(j, columns - broad))
            j += broad
        while j < columns:
            for i in range(0, rows, ROWS):
                _wide_tile(left, right, out, min(i, rows - ROWS), min(j, columns - wide))
            j += wide
    elif rows >= _NARROW_ROWS and columns >= narrow:
        for j in range(0, columns, narrow):
            for i in range(0, rows, _NARROW_ROWS):
                _narrow_tile(
                    left, right, out, min(i, rows - _NARROW_ROWS), min(j, columns - narrow)
                )
    elif columns >= flat:
        for j in range(0, columns, flat):
            for i in range(rows):
                _flat_tile(left, right, out, i, min(j, columns - flat))
    else:
        for i in range(rows):
            for j in range(columns):
                total = 0.0
                for k in range(len(right)):
                    total += left[i, k] * right[k, j]
                out[i, j] = total


@internal
def add_upper(left: Any, right: Any, out: Any) -> None:
    """Add at least the upper triangle of ``left @ right`` to ``out``, whose side is whole lanes."""
    broad, end = BROAD // out.itemsize, len(out)
    while end >= broad:
        for i in range(0, end - broad + LANES, ROWS):
            _add_broad_tile(left, right, out, i, end - broad)
        for i in range(end - broad + LANES, end, ROWS):
            _add_wide_tile(left, right, out, i, end - LANES)
        end -= broad
    for i in range(0, end, ROWS):
        _add_wide_tile(left, right, out, i, 0)


@internal
def upper_gram(matrix: Any, count: int) -> Any:
    """Return at least the upper triangle of ``matrixᵀ matrix``, for its first ``count`` columns."""
    gram = np.zeros((count, count))
    for band in range(0, count, ROWS):
        i = max(0, min(band, count - ROWS))
        rows = gram[i : i + ROWS, i:]
        multiply(matrix.T[i : i + len(rows)], matrix[:, i:count], rows)
    return gram


@compiled()
def eliminate(system: Any) -> bool:
    """Turn ``[A, B]`` into ``[U, U⁻ᵀ B]`` with ``A = Uᵀ U``; false if A is not positive definite.

    Only A's upper triangle matters, and only U's is written.
    """
    size, columns = system.shape
    earlier, recent = np.empty((ROWS, columns)), np.empty((1, columns))
    for j in range(size):
        # The finished blocks of rows act on the next block in one product.
        first, start = j - j % ROWS, max(0, min(j - j % ROWS, columns - _FLAT_DOUBLES))
        if j == first:
            block = system.T[j : min(j + ROWS, size), :j]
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
    """Turn the ``[U, U⁻ᵀ B]`` of ``eliminate`` into ``[U, A⁻¹ B]``."""
    size, columns = system.shape
    start = max(0, min(size, columns - _FLAT_DOUBLES))
    known = np.empty((1, columns))
    for j in range(size - 1, -1, -1):
        multiply(system[j : j + 1, j + 1 : size], system[j + 1 :, start:], known[:, start:])
        inverse = 1.0 / system[j, j]
        row, sums = system[j, size:], known[0, size:]
        for k in range(len(row)):
            row[k] = (row[k] - sums[k]) * inverse


@internal
def inner(first: Any, second: Any) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@internal
def solve_factored(upper: Any, vector: Any) -> None:
    """Overwrite ``vector`` with the solution for the matrix ``upperᵀ upper``."""
    for i in range(len(vector)):
        value = vector[i] = vector[i] / upper[i, i]
        row, rest = upper[i, i + 1 :], vector[i + 1 :]
        for k in range(len(rest)):
            rest[k] -= value * row[k]
    solve_upper(upper, vector)


@internal
def solve_upper(upper: Any, vector: Any) -> None:
    """Overwrite ``vector`` with ``upper⁻¹ vector``. Further columns of ``upper`` are ignored."""
    for i in range(len(vector) - 1, -1, -1):
        vector[i] = (vector[i] - inner(vector[i + 1 :], upper[i, i + 1 :])) / upper[i, i]
