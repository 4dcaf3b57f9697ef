"""Repeated direct solves of symmetric positive definite systems with one sparsity pattern.

A complex symmetric system whose real part is positive definite needs no pivoting either.
"""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eit_runner.arrays import Floats, Indices, Phasors
from eit_runner.forward.ordering import dissection_order

# Makes SuperLU pivot on the diagonal, as a Cholesky factorisation does.
_SYMMETRIC = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
# The multifrontal solver takes over at this many unknowns. Its dense fronts pay off early in 3D,
# and on one thread in 2D.
_MULTIFRONTAL_FROM = 3_000
# It holds Python's lock for longer than SuperLU, so on several threads in 2D it takes over later.
_MULTIFRONTAL_FROM_THREADED_2D = 150_000


class SparseSolver(Protocol):
    def solve(self, values: Phasors, loads: Phasors) -> Phasors:
        """Solve for ``loads`` (unknowns, k) with the matrix that has ``values`` on the pattern."""


def sparse_solver(pattern: sparse.csr_array, points: Floats, threads: bool = True) -> SparseSolver:
    """Return the faster solver for this size, on several ``threads`` or on one.

    ``points`` are the positions of all unknowns but the electrodes'. The benchmark's ``solvers``
    part measures both solvers.
    """
    order = dissection_order(pattern, points)
    threaded_2d = threads and points.shape[1] == 2
    threshold = _MULTIFRONTAL_FROM_THREADED_2D if threaded_2d else _MULTIFRONTAL_FROM
    if pattern.shape[0] < threshold:
        return SuperLuSolver(pattern, order)
    from eit_runner.forward.multifrontal import MultifrontalSolver  # Numba is slow to import

    return MultifrontalSolver(pattern, order)


class SuperLuSolver:
    """Uses one fill-reducing order for every matrix. Safe across threads."""

    def __init__(self, pattern: sparse.csr_array, order: Indices) -> None:
        """``pattern`` has symmetric structure, sorted indices and a full diagonal."""
        self._order = order
        self._position = np.argsort(self._order)
        # Permuting a matrix of the entries' numbers shows where each value goes. They count from 1,
        # because a zero might be dropped.
        entries = sparse.csr_array((np.arange(1, pattern.nnz + 1), pattern.indices, pattern.indptr))
        self._entries = entries[self._order][:, self._order].tocsc()
        self._entries.sort_indices()
        self._source = self._entries.data - 1

    def solve(self, values: Phasors, loads: Phasors) -> Phasors:
        matrix = sparse.csc_array(
            (values[self._source], self._entries.indices, self._entries.indptr)
        )
        # Relaxed supernodes gain nothing here, and under some orders cost ten times the time.
        factor = splu(matrix, permc_spec="NATURAL", panel_size=4, relax=1, **_SYMMETRIC)
        return np.ascontiguousarray(factor.solve(loads[self._order])[self._position])
