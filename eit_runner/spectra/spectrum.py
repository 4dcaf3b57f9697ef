"""The spectrum of a region, and of the background beside it."""

from collections.abc import Mapping

from eit_runner.arrays import Floats, Mask, weighted_medians
from eit_runner.geometry.mesh import Mesh


def spectrum(mesh: Mesh, region: Mask, images: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the region's mean and the median of the rest, for each image of each quantity.

    A standard deviation is averaged likewise. For a mean that is an upper bound, which is reached
    where the nodes' errors move together.
    """
    inside, outside = mesh.node_weights * region, mesh.node_weights * ~region
    outside = outside if outside.any() else inside
    columns = {name: values @ inside / inside.sum() for name, values in images.items()}
    return columns | {
        f"background_{name}": weighted_medians(outside, x) for name, x in images.items()
    }
