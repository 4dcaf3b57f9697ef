"""Random objects in a tank, for test phantoms and for sample-based priors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from eit_runner.arrays import Floats
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.shapes import Shape

# The numbers below are modelling choices, not measurements. Objects keep this share of the body's
# diameter from each other, so that they stay separate, and from the wall unless they may touch it.
_GAP = 0.025
# An object that finds no room shrinks at each attempt, to 37 % in all, and at last is left out.
_ATTEMPTS, _SHRINKAGE = 200, 0.995
# A centre with less room than this many radii is rejected before a shape is drawn for it.
_LEAST_ROOM = 0.75
# Only nodes within this many radii of the centre are tested: a bound on a shape's extent.
_REACH = 2.5
# Distances to an object are taken to its nodes, which overstates them, so they are discounted.
_ROOM_PER_DISTANCE = 0.7
# The greatest ratio of the long to the short axis of an ellipse or a box.
_MAX_ASPECT = 2.2
# The range of an L shape's inner corner, in a square from -1 to 1: arms about half as wide as it.
_NOTCH = (-0.25, 0.2)
# A polygon's corners leave their even angles by up to this share of a step, so keep their order.
_CORNER_JITTER = 0.2
# The range of a star's inner radius over its outer one.
_STAR_WAIST = (0.35, 0.6)


@dataclass(frozen=True, eq=False)
class Inclusions:
    """Separate objects, resistive or conductive, convex or not.

    Attributes:
        mesh: The body that they lie in.
        max_count: The most objects; the fewest is one.
        size: The least and the greatest radius of a circle of equal area, over the body's diameter.
        contrast: The least and the greatest size of an object's log conductivity ratio.
        touching: The share of the objects that the wall may cut.
    """

    mesh: Mesh
    max_count: int = 4
    size: tuple[float, float] = (0.07, 0.18)
    contrast: tuple[float, float] = (3.5, 6.0)
    touching: float = 0.0

    @cached_property
    def _room(self) -> tuple[KDTree, Floats, Floats]:
        """Return the nodes' search tree, distances from the wall, and cumulative weights."""
        wall = self.mesh.nodes[np.unique(self.mesh.boundary_facets)]
        depth, _ = KDTree(wall).query(self.mesh.nodes)
        return KDTree(self.mesh.nodes), depth, np.cumsum(self.mesh.node_weights)

    def shapes(self, rng: np.random.Generator) -> tuple[Shape, ...]:
        """Place the objects one after another, by rejection sampling."""
        mesh, (tree, depth, cumulative) = self.mesh, self._room
        gap = _GAP * mesh.diameter
        shapes, apart = [], np.full(len(depth), np.inf)  # each node's distance from the objects
        for _ in range(rng.integers(1, self.max_count + 1)):
            ratio = math.exp((-1) ** rng.integers(2) * rng.uniform(*self.contrast))
            radius = mesh.diameter * rng.uniform(*self.size)
            may_touch = self.touching > 0 and rng.random() < self.touching
            room = np.minimum(apart, depth + may_touch * gap)
            for _ in range(_ATTEMPTS):
                radius *= _SHRINKAGE
                node = np.searchsorted(cumulative[:-1], rng.random())
                if room[node] < gap + _LEAST_ROOM * radius:
                    continue
                shape = _random_shape(rng, ratio, tuple(mesh.nodes[node]), radius)
                near = np.array(tree.query_ball_point(mesh.nodes[node], _REACH * radius))
                covered = near[shape.coverage(mesh.nodes[near]) > 0]
                if len(covered) and room[covered].min() >= gap:
                    shapes.append(shape)
                    distance, _ = KDTree(mesh.nodes[covered]).query(mesh.nodes[near])
                    apart[near] = np.minimum(apart[near], _ROOM_PER_DISTANCE * distance)
                    break
        return tuple(shapes)


def _random_shape(
    rng: np.random.Generator, ratio: float, centre: tuple[float, ...], radius: float
) -> Shape:
    angle, stretch = rng.uniform(0, math.tau), math.sqrt(rng.uniform(1, _MAX_ASPECT))
    kind = rng.choice(["round", "ellipsoid", "box", "convex", "star", "corner"])
    if len(centre) == 3 or kind in ("round", "ellipsoid", "box"):
        stretch = 1.0 if kind == "round" else stretch
        extent = np.array([stretch, 1 / stretch, 1.0][: len(centre)]) * radius
        extent *= math.sqrt(math.pi) / 2 if kind == "box" else 1.0
        return Shape("box" if kind == "box" else "ellipsoid", ratio, centre, tuple(extent), angle)
    if kind == "corner":
        inner = rng.uniform(*_NOTCH)
        corners = np.array([(-1, -1), (1, -1), (1, inner), (inner, inner), (inner, 1), (-1, 1)])
    else:
        count = rng.integers(3, 7) if kind == "convex" else 2 * rng.integers(3, 6)
        jitter = rng.uniform(-_CORNER_JITTER, _CORNER_JITTER, count)
        turns = math.tau * (np.arange(count) + jitter) / count
        reach = np.where(
            (np.arange(count) % 2 == 1) & (kind == "star"), rng.uniform(*_STAR_WAIST), 1.0
        )
        corners = reach[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    x, y = corners.T
    area = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2  # the shoelace formula
    corners = corners * radius * math.sqrt(math.pi / area)
    return Shape("polygon", ratio, centre, (), angle, tuple(map(tuple, corners)))
