"""A multifrontal Cholesky solver, whose work is nearly all dense matrix products.

For 3D meshes it is several times faster than SuperLU. CHOLMOD is as fast, but its supernodal part
is under the GPL, and PARDISO has wheels for x86 only.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrtri

from eit_runner.arrays import Floats, Indices
from eit_runner.compiling import kernel
from eit_runner.forward.fronts import plan_fronts


@kernel(nogil=True)
def _apply_update(rows: Any, update: Any, places: Any) -> None:
    """Subtract the part of a child's update, an upper triangle, that falls on the pivots' rows."""
    pivots = len(rows)
    for i in range(len(places)):
        if places[i] < pivots:
            for j in range(i, len(places)):
                rows[places[i], places[j]] -= update[i, j]


@kernel(nogil=True)
def _pass_update(rest: Any, update: Any, places: Any, pivots: int) -> None:
    """Add the remaining part of a child's update to this front's own."""
    for i in range(len(places)):
        if places[i] >= pivots:
            for j in range(i, len(places)):
                rest[places[i] - pivots, places[j] - pivots] += update[i, j]


class MultifrontalSolver:
    """Plans the elimination once, and reuses it for every matrix. Safe across threads."""

    def __init__(self, pattern: sparse.csr_array, order: Indices) -> None:
        self._fronts = plan_fronts(pattern, order)

    def solve(self, values: Floats, loads: Floats) -> Floats:
        """Solve for ``loads`` (unknowns, k) with the matrix that has ``values`` on the pattern."""
        solution = np.array(loads, order="C")
        updates: dict[int, Floats] = {}
        factors = []
        for index, front in enumerate(self._fronts):
            count = len(front.pivots)
            rows = np.zeros((count, count + len(front.border)))
            rows.ravel()[front.targets] = values[front.sources]
            for child, places in front.children:
                _apply_update(rows, updates[child], places)
            # Only the upper triangle is complete, which is the lower one of the transpose.
            inverse, _ = dtrtri(np.linalg.cholesky(rows[:, :count].T), lower=True)
            coupling = inverse @ rows[:, count:]
            updates[index] = coupling.T @ coupling
            for child, places in front.children:
                _pass_update(updates[index], updates.pop(child), places, count)
            factors.append((inverse, coupling))
            if (own := solution[front.pivots]).any():  # loads touch only the electrodes
                solution[front.pivots] = own = inverse @ own
                solution[front.border] -= coupling.T @ own
        for front, (inverse, coupling) in zip(self._fronts[::-1], factors[::-1], strict=True):
            remaining = solution[front.pivots] - coupling @ solution[front.border]
            solution[front.pivots] = inverse.T @ remaining
        return solution
