"""A frame as a linear-Gaussian model in which noise and model error can be told apart.

In units of the noise's shape, the frame is

    y = M r(a) + N η + model error + noise.

The model's error is white within the range of the measurement operator M, where the voltages of
every reciprocal body lie. Outside that range there are only the noise and the instrument's terms N.
So the frame is rotated into these two groups of rows, each with a variance of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.bayes.linear_gaussian import LinearGaussian, RowGroup
from eit_runner.linear_algebra import inverse_root

INSIDE, OUTSIDE = 0, 1
"""The groups of rows."""
FIELD = "field"
"""The name of the block of the prior's modes."""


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

    def instrument_model(self) -> LinearGaussian:
        """Return the model of a ``residual``."""
        return LinearGaussian(self.columns, groups=self.groups)

    def linearised(
        self, parameters: Floats, response: Floats, jacobian: Floats
    ) -> tuple[LinearGaussian, Floats]:
        """Return the model and its data for r(a) ≈ response + jacobian · (a - parameters)."""
        field = self.operator @ jacobian
        model = LinearGaussian({FIELD: field, **self.columns}, groups=self.groups)
        return model, self.residual(response) + field @ parameters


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
