"""The configured mesh: generated, or read from a file."""

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data.mesh_files import OUTLINE_SUFFIXES, checked_path, read_mesh, read_outline
from eit_runner.errors import InputError
from eit_runner.geometry.cylinder import cylinder_mesh
from eit_runner.geometry.disk import disk_mesh
from eit_runner.geometry.groups import choose_electrodes
from eit_runner.geometry.mesh import Mesh, outer_facets
from eit_runner.geometry.placement import electrodes_at, facets_of_nodes
from eit_runner.geometry.polygon import polygon_mesh
from eit_runner.geometry.refinement import refine
from eit_runner.geometry.repair import checked_cells, finished_mesh
from eit_runner.runner.config import ring_of
from eit_runner.runner.memory import require_memory, solver_bytes
from eit_runner.runner.schema import CylinderConfig, DiskConfig, FileConfig, MeshConfig


def build_mesh(config: MeshConfig) -> Mesh:
    if isinstance(config, FileConfig) and not _is_outline(config):
        mesh = _read(config)
        _require_room(mesh.dimension, len(mesh.cells), "use a coarser mesh in mesh.path")
        return mesh
    return _generate(config, config.elements, "lower mesh.elements")


def build_finer_mesh(config: MeshConfig, mesh: Mesh) -> Mesh:
    """Return the mesh for simulation: generated anew, or the file's with every edge halved."""
    if isinstance(config, FileConfig) and not _is_outline(config):
        cure = "use a coarser mesh in mesh.path, or measured data"
        _require_room(mesh.dimension, 2**mesh.dimension * len(mesh.cells), cure)
        return refine(mesh)
    elements = round(config.elements * config.refinement)
    fine = _generate(config, elements, "lower mesh.refinement or mesh.elements")
    # With very few elements the electrodes alone decide the mesh, and both come out alike.
    return fine if len(fine.cells) > 1.1 * len(mesh.cells) else refine(mesh)


def _require_room(dimension: int, elements: int, cure: str) -> None:
    limits.check(elements, limits.ELEMENTS, "elements", "the mesh", cure)
    require_memory({cure: solver_bytes(dimension, elements, 1)}, f"a mesh of {elements:,} elements")


def _is_outline(config: FileConfig) -> bool:
    return config.path is None or config.path.lower().endswith(OUTLINE_SUFFIXES)


def _generate(config: MeshConfig, elements: int, cure: str) -> Mesh:
    _require_room(3 if isinstance(config, CylinderConfig) else 2, elements, cure)
    if isinstance(config, CylinderConfig):
        heights = config.ring_heights
        return cylinder_mesh(
            ring_of(config), config.height, heights, config.electrode_height, elements
        )
    if isinstance(config, DiskConfig):
        return disk_mesh(ring_of(config), config.height, elements)
    if config.path is None:
        outline = _points(config.outline or [], 2, "outline")
    else:
        outline = read_outline(checked_path(config.path))
    outline = config.scale * outline
    electrodes: int | Floats = config.n_electrodes or 16
    if config.electrode_positions is not None:
        electrodes = _points(config.electrode_positions, 2, "electrode_positions")
    width = config.electrode_width or 0.05 * float(np.ptp(outline, axis=0).max())
    return polygon_mesh(outline, electrodes, width, config.height, elements)


def _points(rows: list[list[float]], dimension: int, key: str) -> Floats:
    if not rows or any(len(row) != dimension for row in rows):
        raise InputError(f"mesh.{key} must list points of {dimension} coordinates each")
    return np.array(rows)


def _read(config: FileConfig) -> Mesh:
    assert config.path is not None
    source, raw = config.path, read_mesh(checked_path(config.path))
    nodes = config.scale * raw.nodes
    cells = checked_cells(source, nodes, raw.cells)
    boundary = outer_facets(cells)
    if config.electrode_positions is not None:
        if config.electrode_width is None:
            raise InputError(
                "mesh.electrode_positions needs mesh.electrode_width: give it in metres"
            )
        positions = _points(config.electrode_positions, nodes.shape[1], "electrode_positions")
        electrodes = electrodes_at(nodes, boundary, positions, config.electrode_width)
    else:
        electrodes = {
            group.name: group.members
            if group.members.shape[1] > 1
            else facets_of_nodes(source, group.name, boundary, group.members)
            for group in choose_electrodes(source, raw.groups, config.electrodes)
        }
    if config.n_electrodes not in (None, len(electrodes)):
        raise InputError(
            f"{source} has {len(electrodes)} electrodes, not "
            f"mesh.n_electrodes={config.n_electrodes}: set that to null, or choose them with "
            "mesh.electrodes"
        )
    return finished_mesh(source, nodes, cells, electrodes, config.height)
