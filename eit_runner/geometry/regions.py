"""Connected regions of a mesh's nodes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eit_runner.arrays import Indices, Mask


def connected_regions(edges: Indices, kinds: Mask | Indices) -> Indices:
    """Number the regions in which neighbouring nodes are of one kind, (nodes,).

    Args:
        edges: Pairs of neighbouring nodes, (edges, 2).
        kinds: Each node's. A node of kind 0 or ``False`` is a region by itself.
    """
    first, second = kinds[edges].T
    joined = edges[(first == second) & (first != 0)]
    graph = sparse.coo_array((np.ones(len(joined)), joined.T), shape=(len(kinds),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])
