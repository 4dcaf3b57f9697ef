"""A frame as a linear-Gaussian model in which noise and model error can be told apart.

In units of the noise's shape, the frame is

    y = M r(a) + N η + model error + noise.

The model's error is white within the range of the measurement operator M, where the voltages of
every reciprocal body lie. Outside that range there are only the noise and the instrument's terms N.
So the frame is rotated into these two groups of rows, each with a variance of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.bayes.linear_gaussian import LinearFit, LinearGaussian, RowGroup
from eit_runner.linear_algebra import inverse_root

INSIDE, OUTSIDE = 0, 1
"""The groups of rows."""
FIELD = "field"
"""The name of the block of the prior's modes."""


@dataclass(frozen=True, eq=False)
class LinearisedFrame:
    """A frame's linear model. The amplitudes of its field are those of the columns of ``seen``."""

    model: LinearGaussian
    data: Floats
    seen: Floats

    def fit(self, stds: Mapping[str, float], variances: Sequence[float]) -> LinearFit:
        return self.model.fit(self.data, stds, variances)

    def parameters(self, fit: LinearFit) -> Floats:
        """Return the posterior mean of a."""
        return self.seen @ fit.mean(FIELD)

    def field_std(
        self, modes: Floats, stds: Mapping[str, float], variances: Sequence[float]
    ) -> Floats:
        """Return the posterior standard deviation of ``modes @ a``, (nodes,)."""
        seen, covariance = modes @ self.seen, self.fit(stds, variances).covariance(FIELD)
        unseen = np.einsum("nk,nk->n", modes, modes) - np.einsum("nk,nk->n", seen, seen)
        variance = np.einsum("nk,nk->n", seen @ covariance, seen) + stds[FIELD] ** 2 * unseen
        return np.asarray(np.sqrt(variance.clip(0)))


@dataclass(frozen=True, eq=False)
class ReciprocalSplit:
    """The rotated frame.

    Attributes:
        operator: M, which is zero in the outside's rows, (rows, responses).
        data: y, (rows,).
        columns: N, by term, (rows, k).
    """

    operator: Floats
    data: Floats
    columns: dict[str, Floats]
    groups: list[RowGroup]

    def residual(self, response: Floats) -> Floats:
        return self.data - self.operator @ response

    @cached_property
    def instrument_model(self) -> LinearGaussian:
        """The model of a ``residual``."""
        return LinearGaussian(self.columns, groups=self.groups)

    def linearised(self, parameters: Floats, response: Floats, jacobian: Floats) -> LinearisedFrame:
        """Return the model for r(a) ≈ response + jacobian · (a - parameters)."""
        inside = self.groups[INSIDE].rows
        slopes = self.operator[inside] @ jacobian
        data = self.residual(response)
        data[inside] += slopes @ parameters
        # The data sees no more directions of a than it has rows. The prior is the same in all
        # directions, so only those need to be fitted.
        seen, triangle = np.linalg.qr(slopes.T)
        field = np.pad(triangle.T, ((0, len(data) - len(slopes)), (0, 0)))
        model = LinearGaussian({FIELD: field, **self.columns}, groups=self.groups)
        return LinearisedFrame(model, data, seen)


def split_by_reciprocity(
    operator: Floats, values: Floats, columns: Mapping[str, Floats], shape: Floats
) -> ReciprocalSplit:
    """Rotate M, y and N, whose rows are the measurements, after dividing them by ``shape``."""
    scaled = operator / shape[:, None]
    basis = scaled @ inverse_root(scaled)
    count, rank = basis.shape
    both = np.column_stack([*columns.values(), values]) / shape[:, None]
    inside, outside = basis.T @ both, np.zeros((0, both.shape[1]))
    if count > rank:  # the triangular factor has the same inner products, in far fewer rows
        outside = np.asarray(np.linalg.qr(both - basis @ inside, mode="r"))
    ends = np.cumsum([block.shape[1] for block in columns.values()])
    *blocks, data = np.hsplit(np.vstack([inside, outside]), ends)
    return ReciprocalSplit(
        operator=np.pad(basis.T @ scaled, ((0, len(outside)), (0, 0))),
        data=data[:, 0],
        columns=dict(zip(columns, blocks, strict=True)),
        groups=[RowGroup(slice(rank), rank), RowGroup(slice(rank, None), count - rank)],
    )
