"""Mending what can be mended in a user's mesh, and naming what cannot."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eit_runner import limits
from eit_runner.arrays import Floats, Indices
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh, cell_facets, outer_facets


def _place(nodes: Floats, simplex: Indices) -> str:
    return "(" + ", ".join(f"{value:.4g}" for value in nodes[simplex].mean(axis=0)) + ") m"


def checked_cells(source: str, nodes: Floats, cells: Indices) -> Indices:
    """Return ``cells`` without repeats and positively oriented, if they form one sound body."""
    limits.check(len(cells), limits.ELEMENTS, "elements", source, "use a coarser mesh")
    if cells.min() < 0 or cells.max() >= len(nodes):
        raise InputError(
            f"{source}: a cell names a node that the file lacks: export the mesh again"
        )
    if not np.all(np.abs(nodes[cells]) < 1e12):
        raise InputError(f"{source}: a node's coordinates are not finite: export the mesh again")
    edges = nodes[cells[:, 1:]] - nodes[cells[:, :1]]
    volumes = np.linalg.det(edges)
    flat = np.abs(volumes) <= 1e-9 * np.linalg.norm(edges, axis=2).max(axis=1) ** nodes.shape[1]
    if flat.any():
        index = int(np.argmax(flat))
        raise InputError(
            f"{source}: cell {index + 1} at {_place(nodes, cells[index])} is degenerate, with no "
            f"area or volume ({flat.sum()} such cells): remesh there"
        )
    cells = cells.copy()
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    # Gmsh 2.2 repeats a cell for each physical group that it is in.
    cells = cells[np.sort(np.unique(np.sort(cells), axis=0, return_index=True)[1])]

    _, facet, uses = np.unique(cell_facets(cells), axis=0, return_inverse=True, return_counts=True)
    owner = np.tile(np.arange(len(cells)), cells.shape[1])
    if uses.max() > 2:
        place = _place(nodes, cells[owner[np.argmax(uses[facet])]])
        raise InputError(f"{source}: cells overlap at {place}: remesh there")
    incidence = sparse.csr_array((np.ones(len(facet)), (owner, facet)))
    parts, part = connected_components(incidence @ incidence.T, directed=False)
    if parts > 1:
        place = _place(nodes, cells[np.argmax(part == np.argmin(np.bincount(part)))])
        raise InputError(
            f"{source}: the mesh is disconnected, in {parts} parts, the smallest at {place}: merge "
            "coincident nodes or remove the stray parts"
        )
    return cells


def finished_mesh(
    source: str, nodes: Floats, cells: Indices, electrodes: Mapping[str, Indices], height: float
) -> Mesh:
    """Check the electrodes' facets, given by name in their order, and drop unused nodes."""
    limits.check(len(electrodes), limits.ELECTRODES, "electrodes", source, "list fewer")
    if len(electrodes) < 2:
        raise InputError(
            f"{source}: {len(electrodes)} electrodes are too few: check mesh.electrodes"
        )
    boundary = set(map(tuple, outer_facets(cells).tolist()))
    owner: dict[tuple[int, ...], int] = {}
    names = [f"electrode {number} ({name})" for number, name in enumerate(electrodes, start=1)]
    for index, facets in enumerate(electrodes.values()):
        if len(facets) == 0:
            raise InputError(
                f"{source}: {names[index]} is empty, for it covers no boundary facet: check its "
                "group or position, or raise mesh.electrode_width"
            )
        for facet in map(tuple, np.sort(facets).tolist()):
            if facet not in boundary:
                raise InputError(
                    f"{source}: {names[index]} is off the boundary: move it to the wall"
                )
            if owner.setdefault(facet, index) != index:
                raise InputError(
                    f"{source}: {names[owner[facet]]} and {names[index]} overlap: separate them, "
                    "or lower mesh.electrode_width"
                )
    used = np.unique(cells)
    facets = np.searchsorted(used, np.array(list(owner)))
    owners = np.array(list(owner.values()))
    slab = height if nodes.shape[1] == 2 else 1.0
    return Mesh(nodes[used], np.searchsorted(used, cells), facets, owners, slab)
