"""Mending what can be mended in a user's mesh, and naming what cannot."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eit_runner import limits
from eit_runner.arrays import Floats, Indices
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.simplices import (
    cell_facets,
    edge_determinants,
    edge_vectors,
    outer_facets,
)

# A coordinate beyond this many metres is infinite, or comes from a damaged file.
_MAX_COORDINATE = 1e12
# A cell is degenerate if the determinant of its edges is at most this share of the longest edge's
# square, or its cube in 3D.
_DEGENERATE = 1e-9


def checked_cells(source: str, nodes: Floats, cells: Indices) -> Indices:
    """Return ``cells`` without repeats and positively oriented, if they form one sound body.

    ``source`` is the file or the outline that messages name.
    """
    limits.check(len(cells), limits.ELEMENTS, "elements", source, "use a coarser mesh")
    if cells.min() < 0 or cells.max() >= len(nodes):
        raise InputError(
            f"{source}: a cell names a node that the file lacks: export the mesh again"
        )
    if not np.all(np.abs(nodes[cells]) < _MAX_COORDINATE):
        raise InputError(f"{source}: a node's coordinates are not finite: export the mesh again")
    cells = _positively_oriented(source, nodes, cells)
    # Gmsh 2.2 repeats a cell for each physical group that it is in.
    _, first_occurrences = np.unique(np.sort(cells), axis=0, return_index=True)
    cells = cells[np.sort(first_occurrences)]
    require_one_body(source, nodes, cells)
    return cells


def _positively_oriented(source: str, nodes: Floats, cells: Indices) -> Indices:
    """Swap two corners of each cell that has a negative measure, and refuse those with none."""
    edges = edge_vectors(nodes, cells)
    determinants = edge_determinants(edges)
    longest = np.linalg.norm(edges, axis=2).max(axis=1)
    degenerate = np.abs(determinants) <= _DEGENERATE * longest ** nodes.shape[1]
    if degenerate.any():
        index = int(np.argmax(degenerate))
        raise InputError(
            f"{source}: cell {index + 1} at {_location(nodes, cells[index])} is degenerate, with "
            f"no area or volume ({degenerate.sum()} such cells): remesh there"
        )
    oriented, inverted = cells.copy(), determinants < 0
    oriented[inverted, :2] = cells[inverted][:, [1, 0]]
    return oriented


def require_one_body(source: str, nodes: Floats, cells: Indices) -> None:
    """Refuse cells that overlap, or that are not all connected through their facets."""
    facets = cell_facets(cells)
    order = np.lexsort(facets.T[::-1])  # equal facets become neighbours
    facets = facets[order]
    cell_of_facet = order % len(cells)
    shared = (facets[1:] == facets[:-1]).all(axis=1)
    shared_by_three = shared[1:] & shared[:-1]
    if shared_by_three.any():
        location = _location(nodes, cells[cell_of_facet[np.argmax(shared_by_three)]])
        raise InputError(f"{source}: cells overlap at {location}: remesh there")
    neighbours = (cell_of_facet[:-1][shared], cell_of_facet[1:][shared])
    graph = sparse.coo_array((np.ones(shared.sum()), neighbours), shape=(len(cells),) * 2)
    n_parts, part_of_cell = connected_components(graph, directed=False)
    if n_parts > 1:
        smallest = np.argmin(np.bincount(part_of_cell))
        location = _location(nodes, cells[np.argmax(part_of_cell == smallest)])
        raise InputError(
            f"{source}: the mesh is disconnected, in {n_parts} parts, the smallest at {location}: "
            "merge coincident nodes or remove the stray parts"
        )


def _location(nodes: Floats, cell: Indices) -> str:
    return "(" + ", ".join(f"{value:.4g}" for value in nodes[cell].mean(axis=0)) + ") m"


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
    electrode_of: dict[tuple[int, ...], int] = {}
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
            if electrode_of.setdefault(facet, index) != index:
                raise InputError(
                    f"{source}: {names[electrode_of[facet]]} and {names[index]} overlap: "
                    "separate them, or lower mesh.electrode_width"
                )
    used = np.unique(cells)
    facets = np.searchsorted(used, np.array(list(electrode_of)))
    electrode_of_facet = np.array(list(electrode_of.values()))
    slab_height = height if nodes.shape[1] == 2 else 1.0
    return Mesh(nodes[used], np.searchsorted(used, cells), facets, electrode_of_facet, slab_height)
