"""A user's own mesh, with its electrodes."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.geometry.groups import choose_electrodes
from eit_runner.geometry.mesh import Mesh, outer_facets
from eit_runner.geometry.placement import electrodes_at, facets_of_nodes, points
from eit_runner.geometry.polygon import polygon_mesh
from eit_runner.geometry.repair import checked_cells, finished_mesh
from eit_runner.readers.meshes.files import OUTLINE_SUFFIXES, checked_path, read_mesh
from eit_runner.readers.meshes.outline_files import read_outline

# The electrodes of an outline that names none: the usual count, and a width that leaves 16 apart.
_COUNT, _WIDTH_PER_DIAMETER = 16, 0.05


def is_outline(source: str | os.PathLike[str] | ArrayLike) -> bool:
    return not isinstance(source, str | os.PathLike) or str(source).lower().endswith(
        OUTLINE_SUFFIXES
    )


def load_mesh(
    source: str | os.PathLike[str] | ArrayLike,
    *,
    scale: float = 1.0,
    height: float = 0.07,
    electrodes: str | Sequence[str | int] | None = None,
    electrode_positions: ArrayLike | None = None,
    electrode_width: float | None = None,
    n_electrodes: int | None = None,
    elements: int = 2400,
) -> Mesh:
    """Read a mesh, or mesh the inside of an outline.

    Args:
        source: A Gmsh, VTU or EIDORS file; or an outline, as a text file or as corners (n, 2).
        scale: m for each unit of the source, unless an outline's header names its unit.
        height: The slab that a 2D mesh stands for, m.
        electrodes: The physical groups, in order or as a pattern; by default those so named.
        electrode_positions: Their centres instead, m.
        electrode_width: m, for positions and outlines.
        n_electrodes: How many are spaced evenly on an outline, or expected in a file.
        elements: About this many triangles fill an outline.
    """
    if is_outline(source):
        if isinstance(source, str | os.PathLike):
            corners, unit = read_outline(checked_path(str(source)))
            if unit is not None and scale not in (1.0, unit):
                raise InputError(
                    f"the header of {source} gives {unit:g} m for each unit, but "
                    f"mesh.scale={scale:g}: leave that at 1, or take the unit out of the header"
                )
            outline = (unit or scale) * corners
        else:
            outline = scale * points(source, 2, "outline")
        placed: int | Floats = n_electrodes or _COUNT
        if electrode_positions is not None:
            placed = points(electrode_positions, 2, "electrode_positions")
        width = electrode_width or _WIDTH_PER_DIAMETER * float(np.ptp(outline, axis=0).max())
        return polygon_mesh(outline, placed, width, height, elements)
    name = str(source)
    raw = read_mesh(checked_path(name))
    nodes = scale * raw.nodes
    cells = checked_cells(name, nodes, raw.cells)
    boundary = outer_facets(cells)
    if electrode_positions is not None:
        if electrode_width is None:
            raise InputError(
                "mesh.electrode_positions needs mesh.electrode_width: give it in metres"
            )
        positions = points(electrode_positions, nodes.shape[1], "electrode_positions")
        found = electrodes_at(nodes, boundary, positions, electrode_width)
    else:
        found = {
            group.name: group.members
            if group.members.shape[1] > 1
            else facets_of_nodes(name, group.name, boundary, group.members)
            for group in choose_electrodes(name, raw.groups, electrodes)
        }
    if n_electrodes not in (None, len(found)):
        raise InputError(
            f"{name} has {len(found)} electrodes, not mesh.n_electrodes={n_electrodes}: set that "
            "to null, or choose them with mesh.electrodes"
        )
    return finished_mesh(name, nodes, cells, found, height)
