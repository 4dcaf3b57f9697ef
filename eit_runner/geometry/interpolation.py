"""Evaluating nodal fields at arbitrary points."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from eit_runner.arrays import Floats, Mask
from eit_runner.geometry.mesh import Mesh

# A point is in a cell if none of its barycentric coordinates is below minus this.
_TOLERANCE = 1e-9
# Most points lie in one of the cells with the nearest few centres.
_NEAR_CELLS = 3
# The others are searched for in this many, by the mesh's dimension.
_MORE_CELLS = {2: 24, 3: 54}


def interpolation_matrix(mesh: Mesh, points: Floats) -> tuple[sparse.csr_array, Mask]:
    """Return the P1 interpolation to ``points``, (points, nodes), and which points are inside.

    A point outside takes its value from a nearby cell's boundary, so that two meshes of one
    curved body can exchange fields.
    """
    corners = mesh.nodes[mesh.cells]
    to_local = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    tree = KDTree(mesh.cell_centres)
    # Each point's best cell so far, and its barycentric coordinates there.
    cells = np.zeros(len(points), dtype=np.int64)
    weights = np.full((len(points), mesh.dimension + 1), -np.inf)
    pending = np.arange(len(points))
    for neighbours in (_NEAR_CELLS, _MORE_CELLS[mesh.dimension]):
        _, candidates = tree.query(points[pending], k=min(neighbours, len(mesh.cells)))
        for candidate in candidates.reshape(len(pending), -1).T:
            offsets = points[pending] - corners[candidate, 0]
            local = np.einsum("pi,pij->pj", offsets, to_local[candidate])
            trial = np.column_stack([1 - local.sum(axis=1), local])
            better = trial.min(axis=1) > weights[pending].min(axis=1)
            cells[pending[better]] = candidate[better]
            weights[pending[better]] = trial[better]
        pending = np.flatnonzero(weights.min(axis=1) < -_TOLERANCE)
        if len(pending) == 0:
            break
    inside = weights.min(axis=1) >= -_TOLERANCE
    weights = np.maximum(weights, 0.0)
    weights /= weights.sum(axis=1, keepdims=True)
    rows = np.repeat(np.arange(len(points)), mesh.dimension + 1)
    entries = (weights.ravel(), (rows, mesh.cells[cells].ravel()))
    return sparse.csr_array(entries, shape=(len(points), mesh.n_nodes)), inside
