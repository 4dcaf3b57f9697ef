"""Repeated direct solves of symmetric positive definite systems with one sparsity pattern."""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eit_runner.arrays import Floats

_SYMMETRIC = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class SparseSolver(Protocol):
    def solve(self, values: Floats, loads: Floats) -> Floats:
        """Solve for ``loads`` (unknowns, k) with the matrix that has ``values`` on the pattern."""


def sparse_solver(pattern: sparse.csr_array, dimension: int) -> SparseSolver:
    """Return the faster solver for this size; the benchmark's ``solvers`` part measures both."""
    if pattern.shape[0] < (30_000 if dimension == 2 else 3_000):
        return SuperLuSolver(pattern)
    from eit_runner.forward.multifrontal import MultifrontalSolver  # Numba is slow to import

    return MultifrontalSolver(pattern)


class SuperLuSolver:
    """Finds a fill-reducing order once, and reuses it for every matrix. Safe across threads."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        """``pattern`` has symmetric structure, sorted indices and a full diagonal."""
        ones = sparse.csc_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr))
        dominant = (ones + sparse.diags_array(ones.sum(axis=0))).tocsc()
        self._position = splu(dominant, permc_spec="MMD_AT_PLUS_A", **_SYMMETRIC).perm_c.copy()
        self._order = np.argsort(self._position)
        entries = sparse.csr_array((np.arange(1, pattern.nnz + 1), pattern.indices, pattern.indptr))
        self._entries = entries[self._order][:, self._order].tocsc()
        self._entries.sort_indices()
        self._source = self._entries.data - 1

    def solve(self, values: Floats, loads: Floats) -> Floats:
        matrix = sparse.csc_array(
            (values[self._source], self._entries.indices, self._entries.indptr)
        )
        factor = splu(matrix, permc_spec="NATURAL", panel_size=4, relax=4, **_SYMMETRIC)
        return np.ascontiguousarray(factor.solve(loads[self._order])[self._position])
