"""Random objects in a tank, for test phantoms and for sample-based priors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from eit_runner.arrays import Floats
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.shapes import Shape


@dataclass(frozen=True, eq=False)
class Inclusions:
    """Separate objects, resistive or conductive, convex or not.

    Attributes:
        mesh: The body that they lie in.
        max_count: The most objects; the fewest is one.
        size: The least and the greatest radius of a circle of equal area, over the body's diameter.
        contrast: The least and the greatest size of an object's log conductivity ratio.
    """

    mesh: Mesh
    max_count: int = 4
    size: tuple[float, float] = (0.07, 0.18)
    contrast: tuple[float, float] = (3.5, 6.0)

    @cached_property
    def _room(self) -> tuple[KDTree, Floats, Floats]:
        """Return the nodes' search tree, distances from the wall, and cumulative weights."""
        wall = self.mesh.nodes[np.unique(self.mesh.boundary_facets)]
        depth, _ = KDTree(wall).query(self.mesh.nodes)
        return KDTree(self.mesh.nodes), depth, np.cumsum(self.mesh.node_weights)

    def shapes(self, rng: np.random.Generator) -> tuple[Shape, ...]:
        mesh, (tree, depth, cumulative) = self.mesh, self._room
        gap = 0.025 * mesh.diameter
        shapes, room = [], depth.copy()  # each node's distance from the wall and the objects so far
        for _ in range(rng.integers(1, self.max_count + 1)):
            ratio = math.exp((-1) ** rng.integers(2) * rng.uniform(*self.contrast))
            radius = mesh.diameter * rng.uniform(*self.size)
            for _ in range(200):  # an object that finds no room shrinks, and at last is left out
                radius *= 0.995
                node = np.searchsorted(cumulative[:-1], rng.random())
                if room[node] < gap + 0.75 * radius:
                    continue
                shape = _random_shape(rng, ratio, tuple(mesh.nodes[node]), radius)
                near = np.array(tree.query_ball_point(mesh.nodes[node], 2.5 * radius))
                covered = near[shape.coverage(mesh.nodes[near]) > 0]
                if len(covered) and room[covered].min() >= gap:
                    shapes.append(shape)
                    distance, _ = KDTree(mesh.nodes[covered]).query(mesh.nodes[near])
                    room[near] = np.minimum(room[near], 0.7 * distance)
                    break
        return tuple(shapes)


def _random_shape(
    rng: np.random.Generator, ratio: float, centre: tuple[float, ...], radius: float
) -> Shape:
    angle, stretch = rng.uniform(0, math.tau), math.sqrt(rng.uniform(1, 2.2))
    kind = rng.choice(["round", "ellipsoid", "box", "convex", "star", "corner"])
    if len(centre) == 3 or kind in ("round", "ellipsoid", "box"):
        stretch = 1.0 if kind == "round" else stretch
        extent = np.array([stretch, 1 / stretch, 1.0][: len(centre)]) * radius
        extent *= math.sqrt(math.pi) / 2 if kind == "box" else 1.0
        return Shape("box" if kind == "box" else "ellipsoid", ratio, centre, tuple(extent), angle)
    if kind == "corner":
        inner = rng.uniform(-0.25, 0.2)
        corners = np.array([(-1, -1), (1, -1), (1, inner), (inner, inner), (inner, 1), (-1, 1)])
    else:
        count = rng.integers(3, 7) if kind == "convex" else 2 * rng.integers(3, 6)
        turns = math.tau * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
        reach = np.where(
            (np.arange(count) % 2 == 1) & (kind == "star"), rng.uniform(0.35, 0.6), 1.0
        )
        corners = reach[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    x, y = corners.T
    area = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    corners = corners * radius * math.sqrt(math.pi / area)
    return Shape("polygon", ratio, centre, (), angle, tuple(map(tuple, corners)))
