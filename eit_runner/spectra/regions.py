"""The region whose spectrum is shown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eit_runner.arrays import Floats, Mask
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh

# A dispersive object stands this many standard deviations high, and ends at this share of its peak.
SIGNIFICANT, _OUTLINE = 4.0, 0.5


@dataclass(frozen=True, eq=False)
class Region:
    """Some ``nodes`` of a mesh, and where they are in words."""

    nodes: Mask
    description: str


def _point(coordinates: Floats) -> str:
    return f"({', '.join(f'{x:.3g}' for x in coordinates)}) m"


def ball(mesh: Mesh, numbers: Sequence[float]) -> Region:
    """Return the disk or ball of ``data.frequency_region``: its centre and then its radius, m."""
    if len(numbers) != mesh.dimension + 1 or numbers[-1] <= 0:
        axes = ",".join("xyz"[: mesh.dimension])
        raise InputError(f"data.frequency_region is [{axes},radius] in m, with a positive radius")
    centre, radius = np.array(numbers[:-1]), numbers[-1]
    nodes = np.linalg.norm(mesh.nodes - centre, axis=1) <= radius
    if not nodes.any():
        raise InputError(
            f"data.frequency_region holds no node of the mesh, which is {mesh.diameter:.3g} m wide "
            f"about {_point(mesh.centre.round(6))}: move or widen it"
        )
    return Region(nodes, f"within {radius:g} m of {_point(centre)}")


def strongest_object(mesh: Mesh, change: Floats, std: Floats | None) -> tuple[int, Region | None]:
    """Return the image with the largest significant ``change``, and the object there, if any."""
    sizes = np.abs(change)
    clear = sizes if std is None else np.where(sizes > SIGNIFICANT * std, sizes, 0.0)
    image, peak = np.unravel_index(np.argmax(clear if clear.any() else sizes), sizes.shape)
    if not clear.any():
        return int(image), None
    inside = (change[image] * np.conj(change[image, peak])).real > _OUTLINE * sizes[
        image, peak
    ] ** 2
    starts, ends = (mesh.cells[:, k].ravel() for k in np.triu_indices(mesh.dimension + 1, 1))
    linked = inside[starts] & inside[ends]
    links = (np.ones(linked.sum()), (starts[linked], ends[linked]))
    _, part = connected_components(sparse.coo_array(links, shape=(mesh.n_nodes,) * 2), False)
    nodes = part == part[peak]
    centre = np.average(mesh.nodes, axis=0, weights=mesh.node_weights * nodes * sizes[image])
    return int(image), Region(nodes, f"the dispersive object at {_point(centre)}")
