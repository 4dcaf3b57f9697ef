"""The spectrum of a region, and of the background beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eit_runner.arrays import Floats, Mask, weighted_medians
from eit_runner.geometry.mesh import Mesh
from eit_runner.result import Result
from eit_runner.spectra.differences import Differences
from eit_runner.spectra.normalising import ESTIMATED_IMAGES
from eit_runner.spectra.regions import Region, ball, strongest_object


@dataclass(frozen=True, eq=False)
class Spectrum:
    """How a region and the background change with frequency.

    Attributes:
        region: Where it is taken.
        columns: Each quantity in the region, and as ``background_<name>`` outside it, (images,).
        strongest_image: The image that differs most from its base frequency.
        object_found: Whether any change with frequency is significant.
    """

    region: Region
    columns: dict[str, Floats]
    strongest_image: int
    object_found: bool


def find_spectrum(
    result: Result, differences: Differences, centre_and_radius: Sequence[float] | None
) -> Spectrum:
    """Return the spectrum in a given ball, or else of the most dispersive object, or else of all.

    ``result`` has each image at its own frequency's scale.
    """
    mesh = result.mesh
    strongest_image, dispersive = strongest_object(mesh, *differences.admittivity_change())
    if centre_and_radius is not None:
        region = ball(mesh, centre_and_radius)
    elif dispersive is not None:
        region = dispersive
    else:
        region = Region(np.ones(mesh.n_nodes, bool), "the whole body, as no object disperses")
    images = {name: getattr(result, name) for name in ESTIMATED_IMAGES}
    images = {name: values for name, values in images.items() if values is not None}
    columns = regional_values(mesh, region.nodes, images | differences.arrays())
    return Spectrum(region, columns, strongest_image, object_found=dispersive is not None)


def with_spectrum(result: Result, spectrum: Spectrum) -> Result:
    """Return ``result`` with the spectrum's region, and whether an object was found."""
    in_region = np.broadcast_to(spectrum.region.nodes, result.conductivity.shape)
    return replace(
        result,
        extras=result.extras | {"spectrum_region": in_region.astype(np.uint8)},
        metrics=result.metrics | {"difference.found": float(spectrum.object_found)},
    )


def regional_values(mesh: Mesh, region: Mask, images: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the region's mean and the median of the rest, for each image of each quantity.

    A standard deviation is averaged likewise. For a mean that is an upper bound, which is reached
    where the nodes' errors are fully correlated.
    """
    inside = mesh.node_weights * region
    outside = inside if region.all() else mesh.node_weights * ~region
    means = {name: values @ inside / inside.sum() for name, values in images.items()}
    medians = {
        f"background_{name}": weighted_medians(outside, values) for name, values in images.items()
    }
    return means | medians
