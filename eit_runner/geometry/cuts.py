"""Choosing the planes that show the objects in a 3D image."""

from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.regions import connected_regions
from eit_runner.geometry.slices import View, slice_view
from eit_runner.geometry.splitting import edges_of

# An object is a connected region above this share of the largest contrast of its sign.
_OBJECT_THRESHOLD = 0.5
# An object with under this share of the largest contrast gets no planes. Ringing stays below it.
_MIN_PEAK_SHARE = 0.4
# Nor does one with under this share of the largest contrast times volume, such as a speck at an
# electrode.
_MIN_STRENGTH_SHARE = 0.1
_MAX_OBJECTS = 3
# Objects whose centres are this near along an axis, as a share of the body, share a plane.
_SAME_PLANE_DISTANCE = 0.06
# Planes lie on a grid of this many steps across the body, so that frames and jobs reuse them.
_GRID_STEPS = 32


class _Object(NamedTuple):
    """A region of an image: its contrast times its share of the volume, and its centre, m."""

    strength: float
    centre: Floats


def object_centres(mesh: Mesh, contrast: Floats, least: float) -> Floats:
    """Return the centres of the strongest objects first, (objects, d), m.

    Args:
        mesh: The image's mesh.
        contrast: The signed difference from the background, (nodes,).
        least: A contrast up to this size is noise.
    """
    contrast = np.nan_to_num(contrast)
    min_peak = max(least, _MIN_PEAK_SHARE * np.abs(contrast).max())
    objects = _objects(mesh, contrast, min_peak) + _objects(mesh, -contrast, min_peak)
    objects.sort(key=lambda each: -each.strength)
    centres = [
        each.centre
        for each in objects[:_MAX_OBJECTS]
        if each.strength >= _MIN_STRENGTH_SHARE * objects[0].strength
    ]
    return np.reshape(centres, (-1, mesh.dimension))


def _objects(mesh: Mesh, contrast: Floats, min_peak: float) -> list[_Object]:
    """Return the connected regions of high positive ``contrast`` that rise above ``min_peak``."""
    if contrast.max() <= min_peak:
        return []
    excess = contrast - _OBJECT_THRESHOLD * contrast.max()
    region_of_node = connected_regions(edges_of(mesh.cells)[0], excess > 0)
    objects = []
    for region in np.unique(region_of_node[(excess > 0) & (contrast > min_peak)]):
        weights = mesh.node_weights * (region_of_node == region)
        centre = np.average(mesh.nodes, axis=0, weights=weights * excess)
        objects.append(_Object(float(weights @ contrast), centre))
    return objects


def views_through(mesh: Mesh, centres: Floats) -> list[View]:
    """Return three orthogonal slices through one centre; for several, two through each."""
    low, extent = mesh.nodes.min(axis=0), np.ptp(mesh.nodes, axis=0)
    steps = np.round((centres - low) / extent * _GRID_STEPS).clip(1, _GRID_STEPS - 1)
    normal_axes = (2, 1, 0) if len(centres) == 1 else (2, 1)
    planes = []
    for normal in normal_axes:
        fractions: list[float] = []
        for fraction in steps[:, normal] / _GRID_STEPS:
            if all(abs(fraction - other) > _SAME_PLANE_DISTANCE for other in fractions):
                fractions.append(fraction)
        levels = low[normal] + extent[normal] * np.sort(fractions)[::-1]
        planes += [slice_view(mesh, normal, float(level)) for level in levels]
    return planes
