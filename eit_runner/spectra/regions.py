"""The region whose spectrum is shown: one that the user gives, or a dispersive object."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.regions import connected_regions
from eit_runner.geometry.splitting import edges_of

# A change with frequency counts as an object if it exceeds this many standard deviations.
SIGNIFICANT = 4.0
# The object ends where its change falls to this share of the peak: its half maximum.
_EDGE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Region:
    """Some ``nodes`` of a mesh, and where they are in words."""

    nodes: Mask
    description: str


def ball(mesh: Mesh, centre_and_radius: Sequence[float]) -> Region:
    """Return the disk or ball that ``data.frequency_region`` gives, in m."""
    if len(centre_and_radius) != mesh.dimension + 1 or centre_and_radius[-1] <= 0:
        axes = ",".join("xyz"[: mesh.dimension])
        raise InputError(f"data.frequency_region is [{axes},radius] in m, with a positive radius")
    centre = np.array(centre_and_radius[:-1])
    radius = centre_and_radius[-1]
    nodes = np.linalg.norm(mesh.nodes - centre, axis=1) <= radius
    if not nodes.any():
        raise InputError(
            f"data.frequency_region holds no node of the mesh, which is {mesh.diameter:.3g} m wide "
            f"about {_format_point(mesh.centre.round(6))}: move or widen it"
        )
    return Region(nodes, f"within {radius:g} m of {_format_point(centre)}")


def strongest_object(mesh: Mesh, change: Floats, std: Floats | None) -> tuple[int, Region | None]:
    """Return the image with the largest significant change, and the object around that peak.

    If no change is significant, return the image with the largest one, and no object.

    Args:
        mesh: The images' mesh.
        change: Real or complex, (images, nodes).
        std: The standard deviation of its modulus. Without it, any change is significant.
    """
    sizes = np.abs(change)
    significant = sizes if std is None else np.where(sizes > SIGNIFICANT * std, sizes, 0.0)
    if not significant.any():
        return int(np.argmax(sizes)) // mesh.n_nodes, None
    image, peak = divmod(int(np.argmax(significant)), mesh.n_nodes)
    # Only the component of a change along the peak's, in the complex plane, counts.
    along_peak = (change[image] * np.conj(change[image, peak])).real
    nodes = _connected_to(mesh, peak, along_peak > _EDGE_SHARE * sizes[image, peak] ** 2)
    centre = np.average(mesh.nodes, axis=0, weights=mesh.node_weights * nodes * sizes[image])
    return image, Region(nodes, f"the dispersive object at {_format_point(centre)}")


def _connected_to(mesh: Mesh, node: int, allowed: Mask) -> Mask:
    """Return the nodes that ``node`` reaches along the edges between ``allowed`` nodes."""
    component = connected_regions(edges_of(mesh.cells)[0], allowed)
    return component == component[node]


def _format_point(coordinates: Floats) -> str:
    return f"({', '.join(f'{x:.3g}' for x in coordinates)}) m"
