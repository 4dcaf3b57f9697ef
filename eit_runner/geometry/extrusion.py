"""Extruding a mesh along a new axis: segments into triangles, and triangles into tetrahedra."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from eit_runner.arrays import Floats, Indices


def subdivide(breaks: Iterable[float], spacing: float) -> Floats:
    """Return the increasing ``breaks``, with even steps of about ``spacing`` between them."""
    breaks = list(breaks)
    levels = breaks[:1]
    for low, high in pairwise(breaks):
        steps = max(1, round((high - low) / spacing))
        levels += list(np.linspace(low, high, steps + 1)[1:])
    return np.array(levels)


def extrude_mesh(nodes: Floats, cells: Indices, levels: Floats) -> tuple[Floats, Indices]:
    """Return the nodes and cells of a mesh that is repeated at ``levels`` along a new last axis."""
    stacked = np.column_stack([np.tile(nodes, (len(levels), 1)), np.repeat(levels, len(nodes))])
    return stacked, extrude_simplices(cells, np.arange(len(levels) - 1), len(nodes))


def extrude_simplices(simplices: Indices, layers: Indices, nodes_per_level: int) -> Indices:
    """Cut the prisms over ``simplices`` in ``layers`` into simplices of one more dimension.

    Every diagonal rises from the higher node number to the lower, so neighbours agree on it.
    """
    bottom = np.sort(simplices, axis=1)
    top = bottom + nodes_per_level
    pieces = [np.hstack([bottom[:, k:], top[:, : k + 1]]) for k in range(bottom.shape[1])]
    return np.vstack([piece + layer * nodes_per_level for layer in layers for piece in pieces])
