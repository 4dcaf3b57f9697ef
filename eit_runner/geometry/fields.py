"""Turning the values that a user gives on a mesh into nodal ones."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eit_runner.arrays import Phasors, as_array, finite_array
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh


def values_at_nodes(
    mesh: Mesh,
    values: ArrayLike,
    name: str,
    *,
    allow_complex: bool = False,
    allow_frames: bool = False,
) -> Phasors:
    """Return the argument ``name`` with one value for each node, (nodes,).

    It may be one value, one for each node, or one for each cell, as pyEIT has it. A node then gets
    the mean of its cells, weighted by their areas or volumes. If the mesh has as many cells as
    nodes, the values are the nodes'. With ``allow_frames``, each row of a table is such a field,
    and the result is (frames, nodes).
    """
    array = as_array(values, name, allow_complex=allow_complex)
    if array.ndim == 0:
        return np.full(mesh.n_nodes, array)
    lengths = (mesh.n_nodes, len(mesh.cells))
    if array.shape[1:] == (1,) and len(array) in lengths:  # a column, as MATLAB and pandas have it
        array = array[:, 0]
    if array.ndim > (2 if allow_frames else 1) or array.shape[-1] not in lengths or not array.size:
        rows = ", with a row for each frame" if allow_frames and array.ndim > 1 else ""
        raise InputError(
            f"{name} has shape {array.shape}: give one for each of {mesh.n_nodes} nodes, or for "
            f"each of {len(mesh.cells)} cells{rows}"
        )
    if array.shape[-1] == mesh.n_nodes:
        return array
    return np.asarray(_cell_averaging(mesh) @ array.T).T


def conductivity_at_nodes(
    mesh: Mesh, conductivity: ArrayLike, *, allow_complex: bool = False, allow_frames: bool = False
) -> Phasors:
    """Return ``values_at_nodes`` of a conductivity, which must be finite and positive, S/m."""
    given = finite_array(conductivity, "conductivity", allow_complex=allow_complex)
    if np.any(given.real <= 0):  # before averaging, which could hide such a cell
        raise InputError("conductivity has a value of 0 or less: give positive values, in S/m")
    return values_at_nodes(
        mesh, given, "conductivity", allow_complex=allow_complex, allow_frames=allow_frames
    )


def _cell_averaging(mesh: Mesh) -> sparse.csr_array:
    """Return the matrix that averages the cells around each node by measure, (nodes, cells)."""
    node = mesh.cells.ravel()
    cell = np.repeat(np.arange(len(mesh.cells)), mesh.dimension + 1)
    measures = mesh.cell_measures[cell]
    weights = measures / np.bincount(node, measures)[node]
    return sparse.csr_array((weights, (node, cell)), shape=(mesh.n_nodes, len(mesh.cells)))
