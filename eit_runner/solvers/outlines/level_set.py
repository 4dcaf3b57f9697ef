"""One object's outline, as a parametric level set: an ellipsoid with a random perturbation.

The object is where φ is positive:

    φ(x) = 1 - |u| + g(u),    u = exp(-S) (x - c) / r₀,
    g(u) = Σₖ wₖ Aₖ Πᵢ sin(π nₖᵢ (uᵢ + L) / 2L).

The centre c and the symmetric log strain S give an ellipse or an ellipsoid, and r₀ is the prior's
median radius. The *relief* g is a Matérn field in the object's coordinates u, so it makes corners,
arms and hollows at any size. It is a sum of sine waves on the box |uᵢ| < L, whose amplitudes Aₖ
follow the spectral density (Solin and Särkkä, "Hilbert space methods for reduced-rank Gaussian
process regression", 2020).
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.regions import connected_regions
from eit_runner.geometry.splitting import edges_of

# L. The box holds the tips of a star or the ends of an L shape.
_BOX_HALF_WIDTH = 2.2
# In 2D this many waves reach down to a wavelength of 0.8 radii, which is more than data resolve.
_N_WAVES = 90
# The waves are chosen among those up to this order along each axis, which is enough in 2D.
_HIGHEST_ORDER = 12
# The centre's standard deviation over the body's diameter. It is then nearly uniform in the body.
_CENTRE_STD = 0.5
# r₀ over the body's diameter.
_MEDIAN_RADIUS = 0.1
# Two of these standard deviations span radii from a fiftieth of the diameter to a half.
_LOG_RADIUS_STD = 0.8
# Added to |u|², to round the tip of the cone 1 - |u|.
_TIP_ROUNDING = 1e-4
# An outline that is given as points is fitted to about this share of its radius.
_BORDER_TOLERANCE = 0.1

UNIT_BALL_SIZE = {2: math.pi, 3: 4 * math.pi / 3}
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
        return self.mesh.dimension + len(self._strain_basis) + _N_WAVES

    @cached_property
    def edges(self) -> Indices:
        return edges_of(self.mesh.cells)[0]

    @cached_property
    def _strain_basis(self) -> Floats:
        """S for a unit of each of its parameters, (parameters, d, d): size, then stretches."""
        d = self.mesh.dimension
        identity, stretches = np.eye(d), []
        for i, j in itertools.combinations(range(d), 2):
            stretches.append(
                np.outer(identity[i], identity[j]) + np.outer(identity[j], identity[i])
            )
        stretches.append(np.diag([1.0, -1.0, 0.0][:d]))
        if d == 3:
            stretches.append(np.diag([1.0, 1.0, -2.0]) / 3**0.5)
        return np.array([_LOG_RADIUS_STD * identity, *(self.stretch * each for each in stretches)])

    @cached_property
    def _waves(self) -> tuple[Indices, Floats]:
        """Return each wave's order along the axes, (waves, d), and its amplitude."""
        d = self.mesh.dimension
        orders = np.array(list(itertools.product(range(1, _HIGHEST_ORDER + 1), repeat=d)))
        orders = orders[np.argsort((orders**2).sum(axis=1), kind="stable")[:_N_WAVES]]
        squares = ((orders * math.pi / (2 * _BOX_HALF_WIDTH)) ** 2).sum(axis=1)
        density = (3 / self.detail**2 + squares) ** -(1.5 + d / 2)  # Matérn, of smoothness 3/2
        return orders, self.roughness * np.sqrt(2**d * density / density.sum())

    def _principal_axes(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the centre, the log half axes, and their directions as columns."""
        mesh, d = self.mesh, self.mesh.dimension
        centre = mesh.centre + _CENTRE_STD * mesh.diameter * parameters[:d]
        strain = np.tensordot(parameters[d:-_N_WAVES], self._strain_basis, 1)
        log_radii, axes = np.linalg.eigh(strain)
        return centre, log_radii + math.log(_MEDIAN_RADIUS * mesh.diameter), axes

    def _local(self, parameters: Floats, points: Floats) -> Floats:
        """Return u at ``points``."""
        centre, log_radii, axes = self._principal_axes(parameters)
        return np.asarray((points - centre) @ (axes * np.exp(-log_radii)) @ axes.T)

    def _wave_factors(self, local: Floats, derivative: bool = False) -> list[Floats]:
        """Return the waves' factors along each axis, or their derivatives, (points, waves)."""
        orders = self._waves[0]
        wavenumbers = np.arange(orders.max() + 1) * math.pi / (2 * _BOX_HALF_WIDTH)
        phases = (
            local.T.clip(-_BOX_HALF_WIDTH, _BOX_HALF_WIDTH)[:, :, None] + _BOX_HALF_WIDTH
        ) * wavenumbers
        tables = np.sin(phases)
        if derivative:
            tables = np.cos(phases) * wavenumbers * (np.abs(local.T) < _BOX_HALF_WIDTH)[:, :, None]
        return [table[:, order] for table, order in zip(tables, orders.T, strict=True)]

    def _relief(self, local: Floats) -> Floats:
        """Return g for each of the relief's parameters, (points, waves)."""
        return np.asarray(math.prod(self._wave_factors(local)) * self._waves[1])

    def values(self, parameters: Floats) -> Floats:
        """Return φ at the nodes."""
        local = self._local(parameters, self.mesh.nodes)
        values = 1 - np.sqrt((local**2).sum(axis=1) + _TIP_ROUNDING)
        near = np.abs(local).max(axis=1) < _BOX_HALF_WIDTH
        values[near] += self._relief(local[near]) @ parameters[-_N_WAVES:]
        return np.asarray(values)

    def jacobian(self, parameters: Floats, nodes: Indices) -> Floats:
        """Differentiate φ at ``nodes``, (nodes, parameters)."""
        centre, log_radii, axes = self._principal_axes(parameters)
        points = self.mesh.nodes[nodes]
        local = self._local(parameters, points)
        factors, slopes = self._wave_factors(local), self._wave_factors(local, derivative=True)
        amplitudes = self._waves[1] * parameters[-_N_WAVES:]
        # The gradient of φ by u: that of the cone, and then that of the relief.
        gradient = -local / np.sqrt((local**2).sum(axis=1, keepdims=True) + _TIP_ROUNDING)
        for axis, slope in enumerate(slopes):
            wave_slopes = math.prod([slope, *factors[:axis], *factors[axis + 1 :]])
            gradient[:, axis] += wave_slopes @ amplitudes
        by_centre = (
            -gradient @ (axes * np.exp(-log_radii)) @ axes.T * _CENTRE_STD * self.mesh.diameter
        )
        # The derivative of exp(-S) has the divided differences of its eigenvalues (Daleckii and
        # Krein). The small offset avoids 0 / 0 where two are equal.
        half = np.subtract.outer(log_radii, log_radii) / 2 + 1e-12
        divided = -np.exp(-np.add.outer(log_radii, log_radii) / 2) * np.sinh(half) / half
        changes = axes @ (divided * (axes.T @ self._strain_basis @ axes)) @ axes.T
        by_strain = np.einsum("ni,kij,nj->nk", gradient, changes, points - centre)
        return np.hstack([by_centre, by_strain, math.prod(factors) * self._waves[1]])

    def components(self, inside: Mask) -> list[Indices]:
        """Return the nodes of each connected part of ``inside``, the largest first."""
        part = connected_regions(self.edges, inside)
        found = [np.flatnonzero(part == label) for label in np.unique(part[inside])]
        return sorted(found, key=lambda nodes: -self.mesh.node_weights[nodes].sum())

    def centre(self, parameters: Floats) -> Floats:
        return self._principal_axes(parameters)[0]

    def displacements(self, parameters: Floats) -> Floats:
        """Return about how far a unit of each parameter moves the outline, in radii."""
        mesh, radius = self.mesh, math.exp(self._principal_axes(parameters)[1].mean())
        shifts = np.full(mesh.dimension, _CENTRE_STD * mesh.diameter / radius)
        strains = np.abs(self._strain_basis).max(axis=(1, 2))
        return np.concatenate([shifts, strains, np.full(_N_WAVES, self.roughness / 2)])

    def ball(self, centre: Floats, radius: float) -> Floats:
        """Return the parameters of a disc or a sphere."""
        return self._ellipsoid(centre, radius**2 * np.eye(len(centre)))

    def _ellipsoid(self, centre: Floats, squared_axes: Floats) -> Floats:
        """Return the parameters of {x: (x - centre)ᵀ squared_axes⁻¹ (x - centre) < 1}."""
        mesh, strains = self.mesh, self._strain_basis.reshape(len(self._strain_basis), -1)
        squares, axes = np.linalg.eigh(squared_axes)
        strain = (axes * (np.log(squares) / 2 - math.log(_MEDIAN_RADIUS * mesh.diameter))) @ axes.T
        return np.concatenate(
            [
                (centre - mesh.centre) / (_CENTRE_STD * mesh.diameter),
                strains @ strain.ravel() / (strains**2).sum(axis=1),
                np.zeros(_N_WAVES),
            ]
        )

    def enclosing(self, field: Floats) -> Floats:
        """Return the parameters of an outline around the nodes where ``field`` is positive.

        The ellipsoid has the region's moments, and the relief is regressed on its border.
        """
        parameters = self._ellipsoid_with_moments(field > 0)
        local = self._local(parameters, self._zero_crossings(field))
        relief = self._relief(local)
        # φ = 0 on the border asks for g(u) = |u| - 1. This is its ridge regression.
        wanted = np.linalg.norm(local, axis=1) - 1
        normal_matrix = relief.T @ relief + _BORDER_TOLERANCE**2 * np.eye(_N_WAVES)
        parameters[-_N_WAVES:] = np.linalg.solve(normal_matrix, relief.T @ wanted)
        return parameters

    def _ellipsoid_with_moments(self, inside: Mask) -> Floats:
        """Return the ellipsoid with the centroid and second moments of the nodes ``inside``."""
        mesh, d = self.mesh, self.mesh.dimension
        weights = mesh.node_weights * inside
        centre = np.average(mesh.nodes, axis=0, weights=weights)
        offsets = mesh.nodes - centre
        # Each node stands for a cube of this side, so that even a single one has a size.
        spacing = (mesh.cell_measures.sum() * weights.sum() / inside.sum()) ** (1 / d)
        moments = (offsets.T * weights) @ offsets / weights.sum() + spacing**2 / 12 * np.eye(d)
        return self._ellipsoid(centre, (d + 2) * moments)

    def _zero_crossings(self, field: Floats) -> Floats:
        """Return the points on the mesh's edges where ``field`` changes sign, (points, d)."""
        positive = field[self.edges] > 0
        crossed = self.edges[positive[:, 0] != positive[:, 1]]
        at_start, at_end = field[crossed].T
        start, end = self.mesh.nodes[crossed[:, 0]], self.mesh.nodes[crossed[:, 1]]
        return np.asarray(start + (at_start / (at_start - at_end))[:, None] * (end - start))
