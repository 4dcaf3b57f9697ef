"""Measures and facets of segments, triangles and tetrahedra, given as rows of node indices."""

import math

import numpy as np

from eit_runner.arrays import Floats, Indices


def edge_vectors(nodes: Floats, simplices: Indices) -> Floats:
    """Return the vectors from each simplex's first corner to its others, (simplices, k, d)."""
    corners = nodes.take(simplices, axis=0)
    return corners[:, 1:] - corners[:, :1]


def simplex_measures(nodes: Floats, simplices: Indices) -> Floats:
    """Return each simplex's length, area or volume: ``sqrt(det(E Eᵀ)) / k!`` for k edges E."""
    edges = edge_vectors(nodes, simplices)
    gram = np.linalg.det(edges @ edges.transpose(0, 2, 1))
    return np.asarray(np.sqrt(np.maximum(gram, 0.0)) / math.factorial(edges.shape[1]))


def edge_determinants(edges: Floats) -> Floats:
    """Return ``det(E)`` for the ``edge_vectors`` of cells: d! times their signed measures.

    For such small matrices the explicit formula is several times faster than LAPACK.
    """
    if edges.shape[1] == 2:
        return edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]
    return np.einsum("cd,cd->c", edges[:, 0], np.cross(edges[:, 1], edges[:, 2]))


def equilateral_side(area: float, count: float) -> float:
    """Return the side of ``count`` equilateral triangles that together have this ``area``."""
    return math.sqrt(4 * area / math.sqrt(3) / count)


def cell_facets(cells: Indices) -> Indices:
    """Return every cell's facets with sorted corners: all cells' first, then their second, ..."""
    return np.sort(np.vstack([np.delete(cells, k, axis=1) for k in range(cells.shape[1])]))


def outer_facets(cells: Indices) -> Indices:
    """Return the facets that belong to one cell only, with sorted corners."""
    distinct, counts = np.unique(cell_facets(cells), axis=0, return_counts=True)
    return distinct[counts == 1]
