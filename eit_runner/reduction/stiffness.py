"""How a reduced system matrix depends on the conductivity's coefficients.

Each form gives the matrix, and the derivative of ``Xᵀ A X`` for reduced fields X (modes, k).
Neither form's cost depends on the mesh.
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
    """``Σ_k a_k B_k``: exact for a conductivity that is linear in its coefficients.

    Attributes:
        terms: The B_k, packed, (coefficients, pairs of modes).
    """

    terms: Floats

    @property
    def n_coefficients(self) -> int:
        return len(self.terms)

    @cached_property
    def _size(self) -> int:
        return int(np.sqrt(2 * self.terms.shape[1]))

    @cached_property
    def _multiplicity(self) -> Floats:
        return 1.0 + np.not_equal(*pairs(self._size))

    @cached_property
    def stacked(self) -> Floats:
        """The B_k as (modes * coefficients, modes): two products then give every ``Xᵀ B_k X``."""
        matrices = self.terms.astype(np.float32)[:, unpacking(self._size)]
        return np.ascontiguousarray(matrices.transpose(1, 0, 2).reshape(-1, self._size))

    def matrix(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the matrix, and the slopes that its derivatives need (none here)."""
        return self.linear_matrix(coefficients), coefficients

    def linear_matrix(self, coefficients: Floats) -> Floats:
        """Return the matrix whose ratio to the background is the field itself."""
        return (coefficients @ self.terms).take(unpacking(self._size))

    def traces(self, slopes: Floats, fields: Floats, weights: Floats) -> Floats:
        """Differentiate ``sum(weights * Xᵀ A X)`` for symmetric weights, (coefficients,)."""
        outer = (fields @ weights @ fields.T).take(flat_pairs(self._size))
        return self.terms @ (outer * self._multiplicity)

    def energies(self, slopes: Floats, fields: Floats) -> Floats:
        """Differentiate the packed ``Xᵀ A X``, (pairs of fields, coefficients)."""
        single, count = fields.astype(np.float32), fields.shape[1]
        products = single.T @ (self.stacked @ single).reshape(self._size, -1)
        row, column = pairs(count)
        return products.reshape(count, -1, count)[row, :, column]


@dataclass(frozen=True, eq=False)
class PatchStiffness:
    """``Σ_p link.ratio(k_p · a) G_pᵀ G_p`` over patches of cells, for a logarithmic conductivity.

    The weights are positive, so the matrix is positive definite at any contrast, and an insulator
    is represented as accurately as a conductor.

    Attributes:
        rows: The G_p, (rank * patches, modes): every patch's first row, then its second, ...
        modes: The k_p, each mode's average over each patch, (patches, coefficients).
        link: A logarithmic link.
    """

    rows: Floats
    modes: Floats
    link: Link

    @property
    def n_coefficients(self) -> int:
        return int(self.modes.shape[1])

    @cached_property
    def _layers(self) -> Floats:
        return self.rows.reshape(-1, len(self.modes), self.rows.shape[1])

    @cached_property
    def _single(self) -> tuple[Floats, Floats]:
        return self.rows.astype(np.float32), self.modes.astype(np.float32)

    def matrix(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the matrix, and the slopes that its derivatives need, one for each patch."""
        log_ratio, derivative = self.link.log_ratio(self.modes @ coefficients)
        roots = np.exp(log_ratio / 2)
        scaled = (self._layers * roots[:, None]).reshape(self.rows.shape)
        return scaled.T @ scaled, roots * roots * derivative

    def linear_matrix(self, coefficients: Floats) -> Floats:
        """Return the matrix whose ratio to the background is the field itself."""
        scaled = self._layers * (self.modes @ coefficients)[:, None]
        return np.asarray(scaled.reshape(self.rows.shape).T @ self.rows)

    def traces(self, slopes: Floats, fields: Floats, weights: Floats) -> Floats:
        """Differentiate ``sum(weights * Xᵀ A X)`` for symmetric weights, (coefficients,)."""
        gradients = self.rows @ fields
        by_row = np.einsum("rk,rk->r", gradients @ weights, gradients)
        return np.asarray((by_row.reshape(-1, len(slopes)).sum(axis=0) * slopes) @ self.modes)

    def energies(self, slopes: Floats, fields: Floats) -> Floats:
        """Differentiate the packed ``Xᵀ A X``, (pairs of fields, coefficients)."""
        rows, modes = self._single
        count = fields.shape[1]
        gradients = (fields.T.astype(np.float32) @ rows.T).reshape(count, -1, len(slopes))
        gradients *= np.sqrt(slopes, dtype=np.float32)
        wrapped = np.concatenate([gradients, gradients[: count // 2]])
        shifted = as_strided(
            wrapped, (count // 2 + 1, *gradients.shape), (wrapped.strides[0], *wrapped.strides)
        )
        products = np.einsum("irp,sirp->sip", gradients, shifted).reshape(-1, len(slopes))
        return np.asarray(products[: len(flat_pairs(count))] @ modes)
