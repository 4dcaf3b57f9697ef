"""Choosing evenly spaced points of a mesh, and grouping its cells into compact patches."""

import numpy as np
from scipy.spatial import KDTree

from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.mesh import Mesh

# The deepest patches' seeds are 1 + this times as far apart as those at the electrodes, where the
# field varies fastest. A heuristic that trades accuracy in the middle for accuracy at the wall.
_PATCH_GRADING = 1.5
# Lloyd's algorithm (k-means) rounds the patches off. It is stopped early, since it would in the end
# even out their sizes too.
_LLOYD_ITERATIONS = 8


def spread_points(points: Floats, count: int, spacing: Floats | None = None) -> Indices:
    """Pick ``count`` of ``points`` by farthest-point sampling (Gonzalez, 1985).

    ``spacing`` (points,) is the relative distance wanted near each point.
    """
    distance_weights = np.ones(len(points)) if spacing is None else spacing**-2.0
    coordinates = np.ascontiguousarray(points.T)
    distance = np.full(len(points), np.inf)  # weighted and squared, to the nearest chosen point
    chosen = np.zeros(min(count, len(points)), dtype=np.int64)
    for index in range(len(chosen)):
        latest = np.argmax(distance)
        chosen[index] = latest
        offsets = coordinates - coordinates[:, latest, None]
        np.minimum(
            distance, distance_weights * np.einsum("dp,dp->p", offsets, offsets), out=distance
        )
    return chosen


def cell_patches(mesh: Mesh, count: int) -> list[Indices]:
    """Group the cells into at most ``count`` patches, smaller near the electrodes."""
    centres = mesh.cell_centres
    depth, _ = KDTree(mesh.nodes[np.unique(mesh.electrode_facets)]).query(centres)
    spacing = 1.0 + _PATCH_GRADING * depth / depth.max()
    seeds = centres[spread_points(centres, count, spacing)]
    for _ in range(_LLOYD_ITERATIONS):
        _, patch_of_cell = np.unique(KDTree(seeds).query(centres)[1], return_inverse=True)
        moments = [np.bincount(patch_of_cell, mesh.cell_measures * axis) for axis in centres.T]
        seeds = np.column_stack(moments) / np.bincount(patch_of_cell, mesh.cell_measures)[:, None]
    order = np.argsort(patch_of_cell, kind="stable")
    return np.split(order, np.cumsum(np.bincount(patch_of_cell))[:-1])
