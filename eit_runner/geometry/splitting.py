"""Local refinement of a simplicial mesh by splitting edges, which leaves no hanging node."""

from itertools import combinations

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask

# An edge's key is its lower node times this, plus its higher node.
_KEY_BASE = 2**31


def _corner_pairs(simplices: Indices) -> Indices:
    return np.array(list(combinations(range(simplices.shape[1]), 2)))


def _keys(ends: Indices) -> Indices:
    return ends.min(axis=-1) * _KEY_BASE + ends.max(axis=-1)


def edges_of(simplices: Indices) -> tuple[Indices, Indices]:
    """Return the distinct edges as node pairs, and each simplex's edges as indices into them."""
    keys, index = np.unique(_keys(simplices[:, _corner_pairs(simplices)]), return_inverse=True)
    pairs = len(_corner_pairs(simplices))
    return np.column_stack(np.divmod(keys, _KEY_BASE)), index.reshape(-1, pairs)


def split_edges(simplices: Indices, edges: Indices, first_node: int) -> Indices:
    """Split each of ``edges`` at a new node, numbered from ``first_node`` in their order.

    Every simplex splits its edges in that same order, so neighbours agree on their common facet.
    """
    if len(edges) == 0:
        return simplices
    pairs = _corner_pairs(simplices)
    order = np.argsort(_keys(edges))
    sorted_keys = _keys(edges)[order]
    may_split = np.isin(simplices, edges).sum(axis=1) >= 2
    done, pending = [simplices[~may_split]], simplices[may_split]
    while len(pending):
        keys = _keys(pending[:, pairs])
        found = np.searchsorted(sorted_keys, keys).clip(max=len(edges) - 1)
        # For each side of a simplex, its index in ``edges``, or len(edges) if it is not split.
        edge_index = np.where(sorted_keys[found] == keys, order[found], len(edges))
        unsplit = edge_index.min(axis=1) == len(edges)
        done.append(pending[unsplit])
        pending, edge_index = pending[~unsplit], edge_index[~unsplit]
        # Split the first such side: in each half, the new node replaces one of its ends.
        halves = np.array([pending, pending])
        for half, corner in zip(halves, pairs[edge_index.argmin(axis=1)].T, strict=True):
            half[np.arange(len(half)), corner] = first_node + edge_index.min(axis=1)
        pending = np.vstack(list(halves))
    return np.vstack(done)


def bisection_order(lengths: Floats, cell_edges: Indices, marked: Mask) -> Indices:
    """Return the edges to halve, longest first, for Rivara's longest-edge bisection.

    A cell with a ``marked`` edge has its longest one halved too, which keeps it well shaped.
    """
    order = np.argsort(-lengths, kind="stable")
    longest = order[np.argsort(order)[cell_edges].min(axis=1)]
    marked = marked.copy()
    while True:
        needed = longest[marked[cell_edges].any(axis=1)]
        if marked[needed].all():
            return order[marked[order]]
        marked[needed] = True
