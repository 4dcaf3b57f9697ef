"""The figures of merit of GREIT (Adler et al., Physiol. Meas. 30, 2009), on mesh nodes."""

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.geometry.mesh import Mesh

NAMES = ("amplitude", "position_error", "resolution", "shape_deformation", "ringing")


def figures_of_merit(mesh: Mesh, image: Floats, truth: Floats) -> dict[str, float]:
    """Judge an image of one object. Both arguments are conductivity over background, minus 1.

    The figures are defined for a single object; all are NaN if the truth is not of one sign.
    ``position_error`` is in m, positive where the image lies nearer the centre than the object.
    """
    weights = mesh.node_weights
    sign = np.sign(weights @ truth)
    image, truth = sign * image, sign * truth
    if sign == 0 or truth.min() < -1e-3 * truth.max() or image.max() <= 0:
        return dict.fromkeys(NAMES, np.nan)
    blob = image >= image.max() / 4
    share = weights @ blob
    centre = (weights * blob) @ mesh.nodes / share
    true_centre = (weights * truth) @ mesh.nodes / (weights @ truth)
    # The ball about the blob's centre with the blob's area: its nodes, nearest first.
    order = np.argsort(np.sum((mesh.nodes - centre) ** 2, axis=1))
    ball = np.zeros(mesh.n_nodes, dtype=bool)
    ball[order[: np.searchsorted(np.cumsum(weights[order]), share) + 1]] = True
    radii = np.linalg.norm([true_centre - mesh.centre, centre - mesh.centre], axis=1)
    values = (
        (weights @ image) / (weights @ truth),
        radii[0] - radii[1],
        share ** (1 / mesh.dimension),
        weights @ (blob & ~ball) / share,
        (weights @ (np.maximum(-image, 0) * ~ball)) / abs(weights @ (image * ball)),
    )
    return dict(zip(NAMES, map(float, values), strict=True))
