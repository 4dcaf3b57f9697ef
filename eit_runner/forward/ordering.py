"""Fill-reducing orders by nested dissection: METIS's, or a geometric one where METIS is absent."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import spilu

from eit_runner.arrays import Floats, Indices

# Parts up to this size are ordered by minimum degree, which is quicker, and as good at this size.
_MAX_UNDIVIDED_SIZE = 200


def dissection_order(pattern: sparse.csr_array, points: Floats) -> Indices:
    """Return the unknowns of a structurally symmetric ``pattern``, in the order of elimination.

    ``points`` are the positions of the first unknowns. The others are the electrodes'.
    """
    try:
        import pymetis
    except ImportError:  # it has no wheel for Windows, or for Linux on ARM
        return geometric_order(pattern, points)
    graph = sparse.csr_array(sparse.triu(pattern, 1) + sparse.tril(pattern, -1))
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))
    return np.array(order, dtype=np.int64)


def geometric_order(pattern: sparse.csr_array, points: Floats) -> Indices:
    """Dissect by planes. The electrodes, each of which couples many unknowns, come last.

    Minimum degree alone would be simpler, but triples the time of a large 3D factorisation.
    """
    graph = sparse.csr_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr))
    n_points = len(points)
    order = _dissect(graph[:n_points, :n_points], points)
    return np.concatenate([order, np.arange(n_points, pattern.shape[0])])


def _dissect(graph: sparse.csr_array, points: Floats) -> Indices:
    """Halve the points across the principal axis with the smallest separator, which comes last."""
    if len(points) <= _MAX_UNDIVIDED_SIZE:
        return _minimum_degree(graph)
    centred = points - points.mean(axis=0)
    principal_axes = np.linalg.eigh(centred.T @ centred).eigenvectors
    along_axes = (centred @ principal_axes).T
    cuts = [np.array_split(np.argsort(along, kind="stable"), 2) for along in along_axes]
    separators = [_separator(graph, *halves) for halves in cuts]
    best = int(np.argmin([len(separator) for separator in separators]))
    separator, halves = separators[best], cuts[best]
    parts = [np.setdiff1d(half, separator) for half in halves]
    ordered = [part[_dissect(graph[part][:, part], points[part])] for part in parts if len(part)]
    return np.concatenate([*ordered, separator])


def _separator(graph: sparse.csr_array, left: Indices, right: Indices) -> Indices:
    """Return the fewest vertices that cover all edges between two sets, by König's theorem."""
    edges = graph[left][:, right]
    partner = maximum_bipartite_matching(edges, perm_type="row")  # of each on the right, or -1
    # Follow alternating paths from the unmatched vertices on the left.
    reached = np.ones(len(left), dtype=bool)
    reached[partner[partner >= 0]] = False
    while True:
        across = edges.T @ reached > 0
        if reached[partner[across]].all():
            return np.concatenate([left[~reached], right[across]])
        reached[partner[across]] = True


def _minimum_degree(graph: sparse.csr_array) -> Indices:
    """Return SuperLU's order. SciPy gives it only with a factor, so ask for the cheapest one."""
    size = graph.shape[0]
    dominant = sparse.csc_array(graph + size * sparse.eye_array(size))
    factor = spilu(
        dominant, drop_tol=1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}
    )
    return np.argsort(factor.perm_c)
