"""The symbolic analysis of a multifrontal Cholesky factorisation (Duff and Reid, 1983).

It builds the elimination tree of the ordered unknowns, and groups them into dense frontal matrices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from eit_runner.arrays import Indices

# Subtrees up to this size become one dense front: larger BLAS calls are worth the extra fill.
_LEAF = 96
# A subtree this small joins its parent's front, as a front of its own would be mostly overhead.
# Both sizes are heuristics, which change the time and the memory but not the solution.
_TWIG = _LEAF // 8


@dataclass(frozen=True, eq=False)
class Front:
    """A dense block of the elimination: its ``pivots``, and the later unknowns that they touch.

    Attributes:
        sources: Which stored matrix entries belong to the pivots' rows.
        targets: Their flat positions in the (pivots, pivots + border) block.
        children: Each earlier front whose update lands here, with its border's positions here.
    """

    pivots: Indices
    border: Indices
    sources: Indices
    targets: Indices
    children: Sequence[tuple[int, Indices]]


def _elimination_tree(pattern: sparse.csr_array) -> list[int]:
    """Return each unknown's parent; the last is the root.

    Unknowns join the tree as their components merge, and a minimum spanning tree under the weight
    max(i, j) keeps exactly those merges.
    """
    upper = sparse.coo_array(sparse.triu(pattern, 1))
    weights = sparse.csr_matrix((upper.col.astype(float), (upper.row, upper.col)), pattern.shape)
    spanning = sparse.coo_array(minimum_spanning_tree(weights))
    ends = np.sort(np.column_stack([spanning.row, spanning.col]))
    parent, leader = list(range(pattern.shape[0])), list(range(pattern.shape[0]))
    for low, high in ends[np.argsort(ends[:, 1])].tolist():
        while leader[low] != low:
            leader[low] = leader[leader[low]]
            low = leader[low]
        parent[low] = leader[low] = high
    return parent


def _supernodes(parent: list[int]) -> list[Indices]:
    """Amalgamate the tree's chains and small subtrees into relaxed supernodes, children first."""
    size, branches = [1] * len(parent), [0] * len(parent)
    for node, above in enumerate(parent[:-1]):
        size[above] += size[node]
        branches[above] += size[node] > _TWIG
    top = list(range(len(parent)))
    for node in range(len(parent) - 2, -1, -1):
        above = parent[node]
        if size[above] <= _LEAF or size[node] <= _TWIG or branches[above] == 1:
            top[node] = top[above]
    order = np.argsort(top, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(np.array(top)[order])) + 1)


def plan_fronts(pattern: sparse.csr_array, order: Indices) -> list[Front]:
    """Plan the elimination of a connected, structurally symmetric ``pattern`` in ``order``."""
    size = pattern.shape[0]
    groups = [order[group] for group in _supernodes(_elimination_tree(pattern[order][:, order]))]
    rank, owner = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    order = np.concatenate(groups)
    rank[order] = np.arange(size)
    owner[order] = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    entries = sparse.csr_array((np.arange(pattern.nnz), pattern.indices, pattern.indptr))
    fronts: list[Front] = []
    waiting: list[list[int]] = [[] for _ in groups]
    for index, pivots in enumerate(groups):
        rows = sparse.coo_array(entries[pivots])
        live = owner[rows.col] >= index
        inherited = [rank[fronts[child].border] for child in waiting[index]]
        members = np.unique(np.concatenate([rank[rows.col[live]], *inherited]))
        columns = np.searchsorted(members, rank[rows.col[live]])
        places = [np.searchsorted(members, border) for border in inherited]
        border = order[members[len(pivots) :]]
        targets = rows.row[live].astype(np.int64) * len(members) + columns
        children = list(zip(waiting[index], places, strict=True))
        fronts.append(Front(pivots, border, rows.data[live], targets, children))
        if len(border):
            waiting[owner[border[0]]].append(index)
    return fronts
