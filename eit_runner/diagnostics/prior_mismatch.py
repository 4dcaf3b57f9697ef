"""Recognising the images that a prior of separate objects makes of anything else."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.mesh import Mesh

# The wall's zone is this share of the diameter deep.
_WALL_DEPTH = 0.1
# A lining changes the mean log conductivity there by this much, one way, in front of this share of
# the electrodes. Several large objects at the wall leave gaps, or differ in sign.
_LINING, _ALL_ROUND = 0.12, 0.85
# An object differs from the background by this logarithm, over this share of the body.
_CONTRAST, _LEAST_AREA = 1.0, 0.002


@dataclass(frozen=True, eq=False)
class PriorMismatchCheck:
    """What is needed of a mesh to find a lining, and to count objects.

    Attributes:
        background: S/m.
        wall: The nodes near the wall.
        sector: The electrode nearest to each of them, renumbered without gaps.
        wall_weights: Each one's share of its sector.
        edges: Pairs of neighbouring nodes, (2, edges).
        node_weights: Each node's share of the body.
    """

    background: float
    wall: Indices
    sector: Indices
    wall_weights: Floats
    edges: Indices
    node_weights: Floats

    stored_as = "Scatter"

    def lined(self, conductivity: Floats) -> bool:
        """Whether the image differs from the background in one direction all round the wall."""
        logs = np.log(np.maximum(conductivity[self.wall] / self.background, 1e-9))
        means = np.bincount(self.sector, self.wall_weights * logs)
        most = max(np.count_nonzero(means > _LINING), np.count_nonzero(means < -_LINING))
        return bool(most >= _ALL_ROUND * len(means))

    def objects(self, conductivity: Floats) -> int:
        """Count the connected regions that are clearly more, or less, conductive."""
        ratio, limit = conductivity / self.background, np.exp(_CONTRAST)
        kinds = (ratio > limit).astype(int) - (ratio < 1 / limit)
        first, second = kinds[self.edges]
        joined = self.edges[:, (first == second) & (first != 0)]
        graph = sparse.coo_array((np.ones(joined.shape[1]), tuple(joined)), shape=(len(kinds),) * 2)
        _, regions = connected_components(graph, directed=False)
        return int(np.sum(np.bincount(regions, self.node_weights * (kinds != 0)) > _LEAST_AREA))


def prior_mismatch_check(mesh: Mesh, background: float) -> PriorMismatchCheck:
    depth, _ = KDTree(mesh.nodes[np.unique(mesh.boundary_facets)]).query(mesh.nodes)
    wall = np.flatnonzero(depth < _WALL_DEPTH * mesh.diameter)
    _, nearest = KDTree(mesh.electrode_centres).query(mesh.nodes[wall])
    _, sector = np.unique(nearest, return_inverse=True)
    weights = mesh.node_weights[wall]
    ends = [mesh.cells[:, corners].ravel() for corners in np.triu_indices(mesh.dimension + 1, 1)]
    edges = np.unique(np.sort(ends, axis=0), axis=1)
    shares = weights / np.bincount(sector, weights)[sector]
    return PriorMismatchCheck(background, wall, sector, shares, edges, mesh.node_weights)
