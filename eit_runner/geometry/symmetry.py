"""Detecting that a mesh turns into itself when rotated by one electrode."""

import numpy as np
from scipy.spatial import KDTree

from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.mesh import Mesh


def rotate_by_one_electrode(mesh: Mesh, points: Floats) -> Indices | None:
    """Return where each of ``points`` lands when electrode 1 is turned onto electrode 2.

    The rotation is about the z axis. The result is ``None`` unless it permutes the points.
    """
    first, second = (complex(*centre[:2]) for centre in mesh.electrode_centres[:2])
    turned = points.copy()
    plane = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * (np.angle(second) - np.angle(first)))
    turned[:, 0], turned[:, 1] = plane.real, plane.imag
    distance, landing = KDTree(points).query(turned)
    return np.asarray(landing) if distance.max() < 1e-7 * np.ptp(mesh.nodes) else None
