"""One object's outline, as a parametric level set: an ellipsoid with a random relief.

The object is where ``φ = 1 - |u| + g(u)`` is positive, for ``u = exp(-S)(x - c)``. The centre c and
the symmetric S give an ellipse or an ellipsoid. The relief g is a Matérn field in the object's own
coordinates u, so it makes corners, arms and hollows at any size. It is a sum of sine waves on a box
(Solin and Särkkä, "Hilbert space methods for reduced-rank Gaussian process regression", 2020).
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.splitting import edges_of

# The relief lives on the box |u_i| < _BOX, which holds the tips of a star or the ends of an L.
_BOX = 2.2
# In 2D this many waves reach down to a wavelength of 0.8 radii, which is more than data resolve.
_WAVES = 90
# The centre is as good as uniform in the body: its standard deviation over the body's diameter.
_CENTRE_STD = 0.5
# Radii are log-normal about this share of the diameter, from a fiftieth to a half within 2 std.
_RADIUS, _RADIUS_STD = 0.1, 0.8
# Rounds the tip of the cone 1 - |u|.
_TIP = 1e-4
# An outline that is given as points is followed to about this share of its radius.
_FOLLOWING = 0.1
UNIT_BALL = {2: math.pi, 3: 4 * math.pi / 3}
"""The area or the volume, by dimension."""


@dataclass(frozen=True, eq=False)
class LevelSets:
    """The outlines that a mesh can hold. Their parameters are N(0, I) under the prior.

    The parameters are the centre's, then those of S, then the relief's.

    Attributes:
        roughness: The relief's standard deviation, in radii.
        detail: Its correlation length, in radii.
        stretch: The standard deviation of the log of a half axis over the mean radius.
    """

    mesh: Mesh
    roughness: float = 0.2
    detail: float = 0.8
    stretch: float = 0.3

    @property
    def n_parameters(self) -> int:
        return self.mesh.dimension + len(self._strains) + _WAVES

    @cached_property
    def edges(self) -> Indices:
        return edges_of(self.mesh.cells)[0]

    @cached_property
    def _strains(self) -> Floats:
        """S for each of its parameters, (parameters, d, d): the size, then the stretches."""
        d = self.mesh.dimension
        units, stretches = np.eye(d), []
        for i, j in itertools.combinations(range(d), 2):
            stretches.append(np.outer(units[i], units[j]) + np.outer(units[j], units[i]))
        stretches += [np.diag([1.0, -1.0, 0.0][:d]), np.diag([1.0, 1.0, -2.0]) / 3**0.5][: d - 1]
        return np.array([_RADIUS_STD * units, *(self.stretch * each for each in stretches)])

    @cached_property
    def _waves(self) -> tuple[Indices, Floats]:
        """Return each wave's order along the axes, (waves, d), and its amplitude."""
        d = self.mesh.dimension
        orders = np.array(list(itertools.product(range(1, 13), repeat=d)))
        orders = orders[np.argsort((orders**2).sum(axis=1), kind="stable")[:_WAVES]]
        squares = ((orders * math.pi / (2 * _BOX)) ** 2).sum(axis=1)
        density = (3 / self.detail**2 + squares) ** -(1.5 + d / 2)  # Matérn, of smoothness 3/2
        return orders, self.roughness * np.sqrt(2**d * density / density.sum())

    def _frame(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the centre, the log half axes, and their directions as columns."""
        mesh, d = self.mesh, self.mesh.dimension
        centre = mesh.centre + _CENTRE_STD * mesh.diameter * parameters[:d]
        strain = np.tensordot(parameters[d:-_WAVES], self._strains, 1)
        logs, axes = np.linalg.eigh(strain)
        return centre, logs + math.log(_RADIUS * mesh.diameter), axes

    def _local(self, parameters: Floats, points: Floats) -> Floats:
        centre, logs, axes = self._frame(parameters)
        return np.asarray((points - centre) @ (axes * np.exp(-logs)) @ axes.T)

    def _factors(self, local: Floats, derivative: bool = False) -> list[Floats]:
        """Return the waves' factors along each axis, or their derivatives, (points, waves)."""
        orders = self._waves[0]
        rates = np.arange(orders.max() + 1) * math.pi / (2 * _BOX)
        phases = (local.T.clip(-_BOX, _BOX)[:, :, None] + _BOX) * rates
        tables = np.sin(phases)
        if derivative:
            tables = np.cos(phases) * rates * (np.abs(local.T) < _BOX)[:, :, None]
        return [table[:, order] for table, order in zip(tables, orders.T, strict=True)]

    def _relief(self, local: Floats) -> Floats:
        """Return g for each of the relief's parameters, (points, waves)."""
        return np.asarray(math.prod(self._factors(local)) * self._waves[1])

    def values(self, parameters: Floats) -> Floats:
        """Return φ at the nodes."""
        local = self._local(parameters, self.mesh.nodes)
        values = 1 - np.sqrt((local**2).sum(axis=1) + _TIP)
        near = np.abs(local).max(axis=1) < _BOX
        values[near] += self._relief(local[near]) @ parameters[-_WAVES:]
        return np.asarray(values)

    def jacobian(self, parameters: Floats, nodes: Indices) -> Floats:
        """Differentiate φ at ``nodes``, (nodes, parameters)."""
        (centre, logs, axes), points = self._frame(parameters), self.mesh.nodes[nodes]
        local = self._local(parameters, points)
        factors, slopes = self._factors(local), self._factors(local, derivative=True)
        amplitudes = self._waves[1] * parameters[-_WAVES:]
        gradient = -local / np.sqrt((local**2).sum(axis=1, keepdims=True) + _TIP)
        for axis, slope in enumerate(slopes):
            gradient[:, axis] += (
                math.prod([slope, *factors[:axis], *factors[axis + 1 :]]) @ amplitudes
            )
        by_centre = -gradient @ (axes * np.exp(-logs)) @ axes.T * _CENTRE_STD * self.mesh.diameter
        # The derivative of a matrix function has divided differences (Daleckii and Krein).
        half = np.subtract.outer(logs, logs) / 2 + 1e-12
        divided = -np.exp(-np.add.outer(logs, logs) / 2) * np.sinh(half) / half
        changes = axes @ (divided * (axes.T @ self._strains @ axes)) @ axes.T
        by_strain = np.einsum("ni,kij,nj->nk", gradient, changes, points - centre)
        return np.hstack([by_centre, by_strain, math.prod(factors) * self._waves[1]])

    def pieces(self, inside: Mask) -> list[Indices]:
        """Return the nodes of each connected part of ``inside``, the largest first."""
        links = self.edges[inside[self.edges].all(axis=1)]
        graph = sparse.coo_array((np.ones(len(links)), links.T), shape=(len(inside),) * 2)
        _, part = connected_components(graph, directed=False)
        found = [np.flatnonzero(part == label) for label in np.unique(part[inside])]
        return sorted(found, key=lambda nodes: -self.mesh.node_weights[nodes].sum())

    def centre(self, parameters: Floats) -> Floats:
        return self._frame(parameters)[0]

    def reach(self, parameters: Floats) -> Floats:
        """Return about how far each parameter moves the outline, in radii."""
        mesh, radius = self.mesh, math.exp(self._frame(parameters)[1].mean())
        moves = np.full(mesh.dimension, _CENTRE_STD * mesh.diameter / radius)
        strains = np.abs(self._strains).max(axis=(1, 2))
        return np.concatenate([moves, strains, np.full(_WAVES, self.roughness / 2)])

    def ball(self, centre: Floats, radius: float) -> Floats:
        """Return the parameters of a disc or a sphere."""
        return self._ellipsoid(centre, radius**2 * np.eye(len(centre)))

    def _ellipsoid(self, centre: Floats, squared_axes: Floats) -> Floats:
        mesh, strains = self.mesh, self._strains.reshape(len(self._strains), -1)
        squares, axes = np.linalg.eigh(squared_axes)
        strain = (axes * (np.log(squares) / 2 - math.log(_RADIUS * mesh.diameter))) @ axes.T
        return np.concatenate(
            [
                (centre - mesh.centre) / (_CENTRE_STD * mesh.diameter),
                strains @ strain.ravel() / (strains**2).sum(axis=1),
                np.zeros(_WAVES),
            ]
        )

    def following(self, field: Floats) -> Floats:
        """Return the parameters of an outline around the nodes where ``field`` is positive.

        The ellipsoid has the region's moments, and the relief is regressed on its border.
        """
        mesh, d = self.mesh, self.mesh.dimension
        weights = mesh.node_weights * (field > 0)
        centre = np.average(mesh.nodes, axis=0, weights=weights)
        offsets = mesh.nodes - centre
        spacing = (mesh.cell_measures.sum() * weights.sum() / (field > 0).sum()) ** (1 / d)
        moments = (offsets.T * weights) @ offsets / weights.sum() + spacing**2 / 12 * np.eye(d)
        parameters = self._ellipsoid(centre, (d + 2) * moments)
        ends = field[self.edges]
        crossing = (ends[:, 0] > 0) != (ends[:, 1] > 0)
        (first, second), corners = ends[crossing].T, mesh.nodes[self.edges[crossing]]
        border = corners[:, 0] + (first / (first - second))[:, None] * (
            corners[:, 1] - corners[:, 0]
        )
        local = self._local(parameters, border)
        relief = self._relief(local)
        normal = relief.T @ relief + _FOLLOWING**2 * np.eye(_WAVES)
        parameters[-_WAVES:] = np.linalg.solve(
            normal, relief.T @ (np.linalg.norm(local, axis=1) - 1)
        )
        return parameters
