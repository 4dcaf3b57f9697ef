"""Energy products of fields, node by node: the source of Jacobians and of projected matrices."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from eit_runner.arrays import Floats, Indices
from eit_runner.forward.response import flat_pairs

# Nodes in a batch: enough to hide the call overhead, few enough to stay near the cache.
_BATCH = 128


class NodalEnergies:
    """Evaluates ``∫ φ_k ∇u_a·∇u_b`` for every node k and every pair of fields a, b."""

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
        reach = np.bincount(node_of_row)
        first_row = np.cumsum(reach) - reach
        self._batches: list[tuple[Indices, Indices, sparse.csr_array]] = []
        for count in np.unique(reach):  # nodes of equal reach form one dense batch
            alike = np.flatnonzero(reach == count)
            for nodes in np.split(alike, range(_BATCH, len(alike), _BATCH)):
                own = first_row[nodes, None] + np.arange(count)
                self._batches.append((nodes, unknown_of_row[own], stacked[own.ravel()]))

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
