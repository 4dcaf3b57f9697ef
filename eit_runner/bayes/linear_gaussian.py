"""The linear-Gaussian model: its posterior, its evidence, and the updates of its variances.

Every Bayesian linear fit of the project is a case of

    y = Σₖ Bₖ xₖ + e,    xₖ ~ N(0, sₖ² I),    eᵢ ~ N(0, v dᵢ²).

Each *block* Bₖ is a set of columns whose amplitudes share one prior standard deviation sₖ. The
noise has the known shape d, times a variance v. The rows may be divided into groups, each with a v
of its own.

With the whitened design W = [s₁ B₁, s₂ B₂, ...] / (√v d), the whitened amplitudes z = x / s have
the posterior precision H = Wᴴ W + I. The evidence is the marginal likelihood p(y | s, v).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, get_lapack_funcs

from eit_runner.arrays import Floats, Phasors


class RowGroup(NamedTuple):
    """Rows that share a noise variance.

    ``dimension`` is the number of data that they stand for. It differs from the number of rows if
    those were compressed by an orthogonal transformation.
    """

    rows: slice
    dimension: int


class VarianceStatistics(NamedTuple):
    """What a fit says about one variance.

    Their ratio is MacKay's (1992) fixed-point update, which climbs the evidence.
    """

    sum_of_squares: float
    degrees_of_freedom: float


class LinearGaussian:
    """The design of a linear-Gaussian model. It can be fitted to many data and variances.

    Args:
        blocks: The columns of each block, by name, (rows, k). They may be complex.
        noise: The noise's shape d: one value, or (rows,).
        groups: By default all rows are one group.
    """

    def __init__(
        self,
        blocks: Mapping[str, Phasors],
        noise: Floats | float = 1.0,
        groups: Sequence[RowGroup] = (),
    ) -> None:
        design = np.hstack(list(blocks.values()))
        self.noise = np.broadcast_to(noise, len(design))
        self.design = design / self.noise[:, None]
        self.groups = groups or [RowGroup(slice(None), len(design))]
        parts = [self.design[group.rows] for group in self.groups]
        self.grams = [part.conj().T @ part for part in parts]
        ends = np.cumsum([block.shape[1] for block in blocks.values()])
        self.columns = {
            name: slice(end - block.shape[1], end)
            for (name, block), end in zip(blocks.items(), ends, strict=True)
        }

    def fit(
        self,
        data: Phasors,
        stds: Mapping[str, float] | None = None,
        variances: Sequence[float] = (1.0,),
    ) -> "LinearFit":
        """Return the posterior for ``data``, (rows,).

        Args:
            data: y.
            stds: Each block's s, by name. By default all are 1.
            variances: Each group's v.
        """
        scales = np.ones(self.design.shape[1])
        if stds is not None:
            for name, columns in self.columns.items():
                scales[columns] = stds[name]
        scaled = data / self.noise
        gram: Phasors | float = 0.0
        moment: Phasors | float = 0.0
        for group, group_gram, variance in zip(self.groups, self.grams, variances, strict=True):
            gram = gram + group_gram / variance
            moment = moment + scaled[group.rows] @ self.design[group.rows].conj() / variance
        precision = scales[:, None] * gram * scales + np.eye(len(scales))
        factor = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
        whitened = cho_solve((factor, True), scales * moment, check_finite=False)
        return LinearFit(self, scaled, scales, variances, factor, whitened)


@dataclass(frozen=True, eq=False)
class LinearFit:
    """The Gaussian posterior of a ``LinearGaussian``. What is not asked for is not computed.

    Attributes:
        data: y / d.
        scales: The s of each column.
        variances: The v of each group.
        factor: The lower Cholesky factor of H.
        whitened: The posterior mean of z.
    """

    model: LinearGaussian
    data: Phasors
    scales: Floats
    variances: Sequence[float]
    factor: Phasors
    whitened: Phasors

    @cached_property
    def amplitudes(self) -> Phasors:
        """The posterior mean of x, block after block."""
        return self.scales * self.whitened

    def mean(self, block: str) -> Phasors:
        """Return the posterior mean of one block's amplitudes."""
        return self.amplitudes[self.model.columns[block]]

    def covariance(self, block: str) -> Phasors:
        """Return the posterior covariance of one block's amplitudes."""
        columns = self.model.columns[block]
        return self._covariance[columns, columns]

    @cached_property
    def residual(self) -> Phasors:
        """(y - B x) / d at the posterior mean."""
        return self.data - self.model.design @ self.amplitudes

    @property
    def misfit(self) -> float:
        """yᴴ C⁻¹ y for y's marginal covariance C. It equals the least ‖e‖² + ‖z‖², whitened."""
        groups = zip(self.model.groups, self.variances, strict=True)
        noise = sum(_squares(self.residual[group.rows]) / variance for group, variance in groups)
        return noise + _squares(self.whitened)

    @property
    def log_volume(self) -> float:
        """log det H: by how much the data has shrunk the prior's volume, doubled."""
        return 2 * float(np.log(self.factor.diagonal().real).sum())

    @property
    def log_evidence(self) -> float:
        """log p(y | s, v) of real data, by the matrix determinant lemma."""
        groups = zip(self.model.groups, self.variances, strict=True)
        noise = sum(group.dimension * math.log(math.tau * variance) for group, variance in groups)
        noise += 2 * float(np.log(self.model.noise).sum())
        return -(self.misfit + self.log_volume + noise) / 2

    def block_statistics(self, block: str) -> VarianceStatistics:
        """Return ‖zₖ‖², and the number of the block's directions that the data determines.

        Their ratio is the factor by which sₖ² should change.
        """
        columns = self.model.columns[block]
        determined = 1 - self._inverse.diagonal()[columns].real
        return VarianceStatistics(_squares(self.whitened[columns]), float(determined.sum()))

    def noise_statistics(self, group: int = 0) -> VarianceStatistics:
        """Return a group's squared residual, and the degrees of freedom that the fit leaves it.

        Their ratio is the estimate of its v.
        """
        rows, dimension = self.model.groups[group]
        used = np.vdot(self._covariance, self.model.grams[group]).real / self.variances[group]
        return VarianceStatistics(_squares(self.residual[rows]), dimension - float(used))

    @cached_property
    def _inverse(self) -> Phasors:
        """H⁻¹."""
        (invert,) = get_lapack_funcs(("potri",), (self.factor,))
        lower = np.tril(invert(self.factor, lower=True)[0])
        return lower + np.tril(lower, -1).conj().T

    @cached_property
    def _covariance(self) -> Phasors:
        return self.scales[:, None] * self._inverse * self.scales


def _squares(values: Phasors) -> float:
    return float(np.vdot(values, values).real)
