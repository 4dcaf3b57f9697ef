"""The spectrum of a region, and of the background beside it."""

from collections.abc import Mapping

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.geometry.mesh import Mesh


def spectrum(mesh: Mesh, region: Mask, images: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the region's mean and the median of the rest, for each image of each quantity.

    A standard deviation is averaged likewise. For a mean that is an upper bound, which is reached
    where the nodes' errors move together.
    """
    inside, outside = mesh.node_weights * region, mesh.node_weights * ~region
    outside = outside if outside.any() else inside
    columns = {name: values @ inside / inside.sum() for name, values in images.items()}
    for name, values in images.items():
        medians = [np.quantile(x, 0.5, weights=outside, method="inverted_cdf") for x in values]
        columns[f"background_{name}"] = np.array(medians)
    return columns
