"""The mesh type that every other package works on."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.arrays import Floats, Indices
from eit_runner.errors import InputError


def simplex_measures(nodes: Floats, simplices: Indices) -> Floats:
    """Return the length, area or volume of each simplex, in any embedding dimension."""
    edges = nodes[simplices[:, 1:]] - nodes[simplices[:, :1]]
    gram = np.linalg.det(edges @ edges.transpose(0, 2, 1))
    return np.asarray(np.sqrt(np.maximum(gram, 0.0)) / math.factorial(edges.shape[1]))


def cell_facets(cells: Indices) -> Indices:
    """Return every cell's facets with sorted corners: all cells' first, then their second, ..."""
    return np.sort(np.vstack([np.delete(cells, k, axis=1) for k in range(cells.shape[1])]))


def outer_facets(cells: Indices) -> Indices:
    distinct, counts = np.unique(cell_facets(cells), axis=0, return_counts=True)
    return distinct[counts == 1]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles or tetrahedra, with electrodes on the boundary.

    Attributes:
        nodes: Coordinates, (nodes, d), m.
        cells: Node indices from 0, (cells, d + 1).
        electrode_facets: Boundary facets under electrodes as node indices, (facets, d).
        electrode_of_facet: The electrode of each such facet, from 0, (facets,).
        height: Thickness of the slab that a 2D mesh stands for, m. It is 1 in 3D.
    """

    nodes: Floats
    cells: Indices
    electrode_facets: Indices
    electrode_of_facet: Indices
    height: float = 1.0

    def __getstate__(self) -> dict[str, Any]:
        """Leave the cached properties out of pickles and copies."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def dimension(self) -> int:
        return int(self.nodes.shape[1])

    @property
    def n_nodes(self) -> int:
        return len(self.nodes)

    @cached_property
    def n_electrodes(self) -> int:
        return int(self.electrode_of_facet.max()) + 1

    @cached_property
    def diameter(self) -> float:
        """The larger of the extents along x and y, m."""
        return float(np.ptp(self.nodes[:, :2], axis=0).max())

    @cached_property
    def centre(self) -> Floats:
        """The middle of the bounding box, (d,), m."""
        return (self.nodes.min(axis=0) + self.nodes.max(axis=0)) / 2

    @cached_property
    def cell_measures(self) -> Floats:
        """Area (m²) or volume (m³) of each cell, (cells,)."""
        return simplex_measures(self.nodes, self.cells)

    @cached_property
    def cell_centres(self) -> Floats:
        """Centroids, (cells, d), m."""
        return np.asarray(self.nodes[self.cells].mean(axis=1))

    @cached_property
    def boundary_facets(self) -> Indices:
        """The facets that belong to one cell only, with sorted corners, (facets, d)."""
        return outer_facets(self.cells)

    @cached_property
    def node_weights(self) -> Floats:
        """Each node's share of the domain, (nodes,). The shares sum to one."""
        corners = self.cells.shape[1]
        shares = np.bincount(
            self.cells.ravel(), np.repeat(self.cell_measures, corners), self.n_nodes
        )
        return np.asarray(shares / shares.sum())

    @cached_property
    def electrode_areas(self) -> Floats:
        """Contact areas, slab height included, (electrodes,), m²."""
        measures = simplex_measures(self.nodes, self.electrode_facets)
        return np.asarray(self.height * np.bincount(self.electrode_of_facet, measures))

    @cached_property
    def electrode_centres(self) -> Floats:
        """Centroids of the electrodes, (electrodes, d), m."""
        areas = self.height * simplex_measures(self.nodes, self.electrode_facets)
        moments = np.zeros((self.n_electrodes, self.dimension))
        centres = self.nodes[self.electrode_facets].mean(axis=1)
        np.add.at(moments, self.electrode_of_facet, areas[:, None] * centres)
        return moments / self.electrode_areas[:, None]

    def require_electrodes(self, count: int) -> None:
        """Refuse a protocol for ``count`` electrodes unless this mesh has as many."""
        if count != self.n_electrodes:
            raise InputError(
                f"the protocol has {count} electrodes but the mesh has {self.n_electrodes}: build "
                "both for the same number"
            )

    def for_each_electrode(self, given: ArrayLike, key: str) -> Floats:
        """Return a positive quantity that ``key`` gives once, or for each electrode."""
        values = np.asarray(given, dtype=float)
        if values.shape not in ((), (self.n_electrodes,)) or not np.all(values > 0):
            raise InputError(
                f"{key} lists {values.size} values for {self.n_electrodes} electrodes: give one "
                "positive value, or one for each"
            )
        return np.broadcast_to(values, self.n_electrodes).copy()
