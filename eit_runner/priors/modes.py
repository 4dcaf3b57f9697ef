"""The Karhunen-Loève expansion (the POD) of a random field, in the L² inner product.

Modes come from a low-rank factor by the method of snapshots (Sirovich, 1987). A covariance function
gives its factor by pivoted Cholesky (Harbrecht, Peters and Schneider, 2012).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.linear_algebra import RANK_TOLERANCE

Covariance: TypeAlias = Callable[[Floats, Floats], Floats]
"""Gives the covariance between matching rows of two arrays of points, which broadcast."""

# Cholesky columns are not the best modes, so more are taken than modes are kept. A heuristic that
# trades memory for the accuracy of the last modes.
_PIVOTS_PER_MODE = 1.5
# The variance that a Cholesky factor misses is never negative. Below minus this share of the
# largest variance it is not rounding either, and the function is no covariance.
_INDEFINITE = 0.01


@dataclass(frozen=True, eq=False)
class Modes:
    """A field ``x = K a`` with ``a ~ N(0, I)``. Its covariance is singular and never inverted.

    Attributes:
        vectors: K, (nodes, modes), orthogonal under the nodes' weights, largest first.
        variances: Each mode's variance, averaged over the domain, (modes,).
        nodal_variance: The field's variance, the part beyond K included, (nodes,).
        total_variance: The domain average of ``nodal_variance``.
    """

    vectors: Floats
    variances: Floats
    nodal_variance: Floats
    total_variance: float

    @property
    def count(self) -> int:
        return len(self.variances)

    @property
    def retained(self) -> Floats:
        """The share of the variance in the first 1, 2, ... modes, (modes,)."""
        return np.cumsum(self.variances) / self.total_variance

    def scaled(self, factor: float) -> "Modes":
        """Return the modes of ``factor`` times the field."""
        square = factor**2
        return Modes(
            factor * self.vectors,
            square * self.variances,
            square * self.nodal_variance,
            square * self.total_variance,
        )

    def left_out(self, count: int) -> Floats:
        """Return the nodal variance that the first ``count`` modes miss, (nodes,)."""
        kept = self.vectors[:, :count]
        return np.maximum(self.nodal_variance - np.einsum("nk,nk->n", kept, kept), 0.0)


def modes_of_factor(mesh: Mesh, factor: Floats, nodal_variance: Floats, max_modes: int) -> Modes:
    """Return at most ``max_modes`` modes of the covariance ``FᵀF``, for F (rank, nodes).

    With the nodes' weights W, the eigenpairs (λ, v) of the small matrix ``F W Fᵀ`` give the modes
    ``Fᵀ v``, whose variances are λ.
    """
    weighted = factor * np.sqrt(mesh.node_weights)
    variances, eigenvectors = np.linalg.eigh(weighted @ weighted.T)
    rank = int(np.sum(variances > RANK_TOLERANCE * variances.max()))
    order = np.argsort(-variances)[: min(max_modes, rank)]
    total = float(mesh.node_weights @ nodal_variance)
    return Modes(factor.T @ eigenvectors[:, order], variances[order], nodal_variance, total)


def modes_of_samples(mesh: Mesh, samples: Floats, max_modes: int) -> Modes:
    """Return the modes of the second moment of ``samples``, (count, nodes), about zero."""
    if not samples.any():
        raise InputError(
            "no object of the prior fits in the mesh: lower prior.min_size and prior.max_size"
        )
    return modes_of_factor(
        mesh, samples / np.sqrt(len(samples)), np.mean(samples**2, axis=0), max_modes
    )


def modes_of_covariance(
    mesh: Mesh, covariance: Covariance, max_modes: int = 600, tolerance: float = 1e-4
) -> Modes:
    """Return a covariance's modes by pivoted Cholesky, which forms no nodes x nodes matrix.

    It stops when every node's missing variance is below ``tolerance`` of the largest. A rough field
    does not get there: then ``max_modes`` are taken from 1.5 times as many pivots.
    """
    variance = covariance(mesh.nodes, mesh.nodes)
    if variance.min() < 0 or variance.max() == 0:
        raise InputError(
            f"covariance(a, a) is a variance, but gave {variance.min():.3g}: return a positive "
            "value for equal points"
        )
    missing = variance.copy()
    factor = np.zeros((min(int(max_modes * _PIVOTS_PER_MODE), mesh.n_nodes), mesh.n_nodes))
    rank = 0
    while rank < len(factor) and missing.max() > tolerance * variance.max():
        pivot = int(np.argmax(missing))
        column = covariance(mesh.nodes, mesh.nodes[pivot]) - factor[:rank, pivot] @ factor[:rank]
        factor[rank] = column / np.sqrt(missing[pivot])
        missing -= factor[rank] ** 2
        rank += 1
        if missing.min() < -_INDEFINITE * variance.max():
            raise InputError(
                "covariance is not positive definite: give one that falls with the distance, such "
                "as exp(-d² / 2l²)"
            )
    return modes_of_factor(mesh, factor[:rank], variance, max_modes)
