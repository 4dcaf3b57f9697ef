"""Detecting that a mesh maps onto itself when it is rotated by one electrode."""

import numpy as np
from scipy.spatial import KDTree

from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.mesh import Mesh

# Points coincide if they are nearer than this share of the mesh's extent.
_TOLERANCE = 1e-7


def rotate_by_one_electrode(mesh: Mesh, points: Floats) -> Indices | None:
    """Return the permutation of ``points`` by the rotation from electrode 1 to electrode 2.

    Point i lands on point ``result[i]``. The rotation is about the z axis, and the result is
    ``None`` if it does not map the points onto each other.
    """
    first, second = (complex(*centre[:2]) for centre in mesh.electrode_centres[:2])
    rotated = points.copy()
    angle = np.angle(second) - np.angle(first)
    plane = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * angle)
    rotated[:, 0], rotated[:, 1] = plane.real, plane.imag
    distance, landing = KDTree(points).query(rotated)
    return np.asarray(landing) if distance.max() < _TOLERANCE * np.ptp(mesh.nodes) else None
