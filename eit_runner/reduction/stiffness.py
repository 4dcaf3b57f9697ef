"""How a reduced stiffness matrix A depends on the conductivity's coefficients a.

There is one form for a linear prior and one for a log prior, and neither's cost depends on the
mesh. Each gives the matrix, and the derivatives by a of ``Xᵀ A X`` at fixed reduced fields X,
(modes, k). Those derivatives take the ``slopes`` that come with the matrix: the derivative of the
conductivity by the prior's field. A symmetric matrix is packed as ``forward.response`` describes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided

from eit_runner.arrays import Floats
from eit_runner.forward.link import Link
from eit_runner.forward.response import flat_pairs, pairs, unpacking


@dataclass(frozen=True, eq=False)
class AffineStiffness:
    """``A(a) = Σ_k a_k B_k``: exact for a conductivity that is linear in its coefficients.

    Attributes:
        terms: The B_k, packed, (coefficients, pairs of modes).
    """

    terms: Floats

    @property
    def n_coefficients(self) -> int:
        return len(self.terms)

    @cached_property
    def _size(self) -> int:
        """The number n of potential modes, from the n (n + 1) / 2 packed entries."""
        return int(np.sqrt(2 * self.terms.shape[1]))

    @cached_property
    def _multiplicity(self) -> Floats:
        """How often each packed entry occurs in the matrix: once on the diagonal, else twice."""
        return 1.0 + np.not_equal(*pairs(self._size))

    @cached_property
    def stacked(self) -> Floats:
        """The B_k as (modes * coefficients, modes): two products then give every ``Xᵀ B_k X``."""
        matrices = self.terms.astype(np.float32)[:, unpacking(self._size)]
        return np.ascontiguousarray(matrices.transpose(1, 0, 2).reshape(-1, self._size))

    def matrix(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the matrix, and a placeholder for the slopes, which this form does not use."""
        return self.linear_matrix(coefficients), coefficients

    def linear_matrix(self, coefficients: Floats) -> Floats:
        """Return the stiffness of the background times the field, with no link between them."""
        return (coefficients @ self.terms).take(unpacking(self._size))

    def traces(self, slopes: Floats, fields: Floats, weights: Floats) -> Floats:
        """Differentiate ``sum(weights * Xᵀ A X)`` for symmetric weights, (coefficients,)."""
        outer = (fields @ weights @ fields.T).take(flat_pairs(self._size))
        return self.terms @ (outer * self._multiplicity)

    def energies(self, slopes: Floats, fields: Floats) -> Floats:
        """Differentiate the packed ``Xᵀ A X``, (pairs of fields, coefficients)."""
        n_fields = fields.shape[1]
        single = fields.astype(np.float32)
        products = single.T @ (self.stacked @ single).reshape(self._size, -1)
        row, column = pairs(n_fields)
        return products.reshape(n_fields, -1, n_fields)[row, :, column]


@dataclass(frozen=True, eq=False)
class PatchStiffness:
    """``A(a) = Σ_p link.ratio(k_p · a) G_pᵀ G_p`` over patches of cells, for a log prior.

    ``G_pᵀ G_p`` is a low-rank form of patch p's stiffness at the background conductivity, and its
    weight is the patch's conductivity over that background.

    The weights are positive, so the matrix is positive definite at any contrast, and an insulator
    is represented as accurately as a conductor.

    Attributes:
        rows: The G_p, (rank * patches, modes): every patch's first row, then its second, ...
        modes: The k_p, each conductivity mode's average over each patch, (patches, coefficients).
        link: A logarithmic link.
    """

    rows: Floats
    modes: Floats
    link: Link

    @property
    def n_coefficients(self) -> int:
        return int(self.modes.shape[1])

    @cached_property
    def _rows_by_patch(self) -> Floats:
        """``rows`` as (rank, patches, modes)."""
        return self.rows.reshape(-1, len(self.modes), self.rows.shape[1])

    @cached_property
    def _in_single_precision(self) -> tuple[Floats, Floats]:
        return self.rows.astype(np.float32), self.modes.astype(np.float32)

    def matrix(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the matrix, and the slopes that its derivatives need, one for each patch."""
        log_ratio, derivative = self.link.log_ratio(self.modes @ coefficients)
        root_ratio = np.exp(log_ratio / 2)
        scaled = (self._rows_by_patch * root_ratio[:, None]).reshape(self.rows.shape)
        return scaled.T @ scaled, root_ratio * root_ratio * derivative

    def linear_matrix(self, coefficients: Floats) -> Floats:
        """Return the stiffness of the background times the field, with no link between them."""
        scaled = self._rows_by_patch * (self.modes @ coefficients)[:, None]
        return np.asarray(scaled.reshape(self.rows.shape).T @ self.rows)

    def traces(self, slopes: Floats, fields: Floats, weights: Floats) -> Floats:
        """Differentiate ``sum(weights * Xᵀ A X)`` for symmetric weights, (coefficients,)."""
        gradients = self.rows @ fields
        by_row = np.einsum("rk,rk->r", gradients @ weights, gradients)
        by_patch = by_row.reshape(-1, len(slopes)).sum(axis=0)
        return np.asarray((by_patch * slopes) @ self.modes)

    def energies(self, slopes: Floats, fields: Floats) -> Floats:
        """Differentiate the packed ``Xᵀ A X``, (pairs of fields, coefficients)."""
        rows, modes = self._in_single_precision
        n_fields = fields.shape[1]
        gradients = (fields.T.astype(np.float32) @ rows.T).reshape(n_fields, -1, len(slopes))
        gradients *= np.sqrt(slopes, dtype=np.float32)
        # The packing pairs field i with field (i + s) % n_fields, for the shifts s = 0, 1, ...
        # A strided view gives shifted[s, i] = gradients[(i + s) % n_fields] without a copy.
        wrapped = np.concatenate([gradients, gradients[: n_fields // 2]])
        shifted = as_strided(
            wrapped,
            shape=(n_fields // 2 + 1, *gradients.shape),
            strides=(wrapped.strides[0], *wrapped.strides),
        )
        products = np.einsum("irp,sirp->sip", gradients, shifted).reshape(-1, len(slopes))
        return np.asarray(products[: len(flat_pairs(n_fields))] @ modes)
