"""The figures of merit of GREIT (Adler et al., Physiol. Meas. 30, 2009), on mesh nodes."""

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.geometry.mesh import Mesh

NAMES = ("amplitude", "position_error", "resolution", "shape_deformation", "ringing")


def figures_of_merit(mesh: Mesh, image: Floats, truth: Floats) -> dict[str, float]:
    """Rate the ``image`` of one object. Both it and ``truth`` are conductivity / background - 1.

    The quarter-amplitude set Q is where the image reaches a quarter of its peak. C is the circle
    (in 3D, ball) with the centre and the size of Q. All are NaN if the truth has both signs.

    Returns:
        amplitude: ∫ image / ∫ truth.
        position_error: The object's distance from the body's centre, minus that of Q, in m.
        resolution: The size of Q as a fraction of the body's, to the power 1 / dimension.
        shape_deformation: The fraction of Q that lies outside C.
        ringing: The integral of the image's opposite sign outside C, over its integral in C.
    """
    weights = mesh.node_weights
    sign = np.sign(weights @ truth)
    image, truth = sign * image, sign * truth
    if sign == 0 or truth.min() < -1e-3 * truth.max() or image.max() <= 0:
        return dict.fromkeys(NAMES, np.nan)
    quarter_set = image >= image.max() / 4
    size = weights @ quarter_set
    centre = (weights * quarter_set) @ mesh.nodes / size
    true_centre = (weights * truth) @ mesh.nodes / (weights @ truth)
    nearest_first = np.argsort(np.sum((mesh.nodes - centre) ** 2, axis=1))
    circle = np.zeros(mesh.n_nodes, dtype=bool)
    circle[nearest_first[: np.searchsorted(np.cumsum(weights[nearest_first]), size) + 1]] = True
    true_radius, radius = np.linalg.norm([true_centre - mesh.centre, centre - mesh.centre], axis=1)
    undershoot = weights @ (np.maximum(-image, 0) * ~circle)
    return {
        "amplitude": float((weights @ image) / (weights @ truth)),
        "position_error": float(true_radius - radius),
        "resolution": float(size ** (1 / mesh.dimension)),
        "shape_deformation": float(weights @ (quarter_set & ~circle) / size),
        "ringing": float(undershoot / abs(weights @ (image * circle))),
    }
