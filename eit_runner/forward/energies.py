"""Energy products of fields, node by node: the source of Jacobians and of projected matrices."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from eit_runner.arrays import Floats, Indices
from eit_runner.forward.response import flat_pairs

# Nodes in a batch: enough to hide the call overhead, few enough to stay near the cache.
_BATCH_NODES = 128


class NodalEnergies:
    """Evaluates ``∫ φ_k ∇u_a·∇u_b`` for every node k and every pair of fields a, b.

    That is ``u_aᵀ B_k u_b``, where B_k is the stiffness matrix of node k's hat function φ_k. It
    involves only the unknowns of the cells around k, so the nonzero rows of all B_k are stacked.
    """

    def __init__(self, corners: Indices, unknowns: Indices, blocks: Floats, size: int) -> None:
        """Take the output of ``Discretisation.nodal_stiffness``, for ``size`` unknowns."""
        keys = corners[:, :, None] * size + unknowns[:, None, :]
        distinct, row = np.unique(keys, return_inverse=True)
        rows = np.broadcast_to(row.reshape(keys.shape)[..., None], blocks.shape)
        columns = np.broadcast_to(unknowns[:, None, None, :], blocks.shape)
        # One row for each node and each unknown that its hat function reaches.
        stacked = sparse.csr_array(
            (blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(len(distinct), size)
        )
        node_of_row, unknown_of_row = np.divmod(distinct, size)
        rows_per_node = np.bincount(node_of_row)
        first_row = np.cumsum(rows_per_node) - rows_per_node
        self._batches: list[tuple[Indices, Indices, sparse.csr_array]] = []
        for count in np.unique(rows_per_node):  # nodes with equally many rows form one dense batch
            same_size = np.flatnonzero(rows_per_node == count)
            for nodes in np.split(same_size, range(_BATCH_NODES, len(same_size), _BATCH_NODES)):
                batch_rows = first_row[nodes, None] + np.arange(count)
                self._batches.append(
                    (nodes, unknown_of_row[batch_rows], stacked[batch_rows.ravel()])
                )

    def weighted(self, fields: Floats, weights: Floats) -> Floats:
        """Return ``∫ w ∇u_a·∇u_b`` for each nodal function w, (functions, packed pairs).

        Args:
            fields: The u_a, (unknowns, fields).
            weights: The w, (nodes, functions).
        """
        total = np.zeros((weights.shape[1], len(flat_pairs(fields.shape[1]))))
        for nodes, energies in self._energies(fields):
            total += weights[nodes].T @ energies
        return total

    def by_node(self, fields: Floats) -> Floats:
        """Return the integrals for every hat function, (nodes, packed pairs)."""
        nodes, energies = map(np.concatenate, zip(*self._energies(fields), strict=True))
        return energies[np.argsort(nodes)]

    def _energies(self, fields: Floats) -> Iterator[tuple[Indices, Floats]]:
        """Yield each batch's nodes, and their integrals (nodes, packed pairs)."""
        count = fields.shape[1]
        for nodes, unknowns, stiffness in self._batches:
            fluxes = (stiffness @ fields).reshape(*unknowns.shape, count)
            energies = (fields[unknowns].transpose(0, 2, 1) @ fluxes).reshape(len(nodes), -1)
            yield nodes, energies.take(flat_pairs(count), axis=1)

    def traces(self, left: Floats, right: Floats) -> Floats:
        """Return ``Σ_a ∫ φ_k ∇left_a·∇right_a`` for every node k, (nodes,)."""
        traces = np.empty(sum(len(nodes) for nodes, _, _ in self._batches))
        for nodes, unknowns, stiffness in self._batches:
            fluxes = (stiffness @ right).reshape(len(nodes), -1)
            traces[nodes] = np.einsum("ki,ki->k", left[unknowns].reshape(len(nodes), -1), fluxes)
        return traces
