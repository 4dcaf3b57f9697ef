"""Variance components of a linearised frame, by maximising its marginal likelihood.

The frame is ``y = J a + N x + model error + noise``. The model's error is white within the range of
the measurement operator, where every reciprocal body's voltages lie. Outside that range there are
only noise and the instrument, so both can be told apart. The updates are MacKay's fixed point: each
variance is its estimate's energy over the number of directions that the data determines.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotri

from eit_runner.arrays import Floats, Indices
from eit_runner.bayes.linear_gaussian import inverse_root


@dataclass(frozen=True, eq=False)
class SplitFrame:
    """A frame in units of its noise's shape, within and outside the operator's range.

    Attributes:
        operator: From a response to the inside, (rank, responses).
        data: The inside of the frame, (rank,).
        columns: The inside of the instrument's columns, (rank, k).
        outside: The Gram matrix of the outside of those columns and, last, of the frame.
        groups: The term of each column, counted from 1, (k,).
        count: The number of measurements.
        log_shape: The sum of the logarithms of the shape.
    """

    operator: Floats
    data: Floats
    columns: Floats
    outside: Floats
    groups: Indices
    count: int
    log_shape: float

    @property
    def redundant(self) -> int:
        return self.count - len(self.data)


def split_frame(
    operator: Floats, values: Floats, columns: list[Floats], shape: Floats
) -> SplitFrame:
    scaled = operator / shape[:, None]
    basis = scaled @ inverse_root(scaled)
    both = np.column_stack([*columns, values]) / shape[:, None]
    inside = basis.T @ both
    rest = both - basis @ inside if len(basis) > len(inside) else 0 * both
    groups = np.repeat(np.arange(len(columns)) + 1, [block.shape[1] for block in columns])
    log_shape = float(np.log(shape).sum())
    return SplitFrame(
        basis.T @ scaled,
        inside[:, -1],
        inside[:, :-1],
        rest.T @ rest,
        groups,
        len(values),
        log_shape,
    )


@dataclass(frozen=True, eq=False)
class Fit:
    """The Gaussian posterior of a linearised frame, and what the updates need of it.

    Attributes:
        mean: The field's coefficients, and then the columns' amplitudes, in their own units.
        energies, counts: For the field and each term: the whitened mean's energy, and the number of
            directions that the data determines.
        inside, outside: The residual's energy there, and its degrees of freedom.
        field_covariance: Of the field's coefficients.
    """

    mean: Floats
    energies: Floats
    counts: Floats
    inside: tuple[float, float]
    outside: tuple[float, float]
    field_covariance: Floats
    log_evidence: float


class LinearFrame:
    """``frame`` with a ``jacobian`` (responses, modes) taken at ``parameters`` and ``response``."""

    def __init__(
        self, frame: SplitFrame, response: Floats, jacobian: Floats, parameters: Floats
    ) -> None:
        self.frame, self._modes = frame, len(parameters)
        self._design = np.hstack([frame.operator @ jacobian, frame.columns])
        self._data = (
            frame.data - frame.operator @ response + self._design[:, : self._modes] @ parameters
        )
        self._gram, self._moment = self._design.T @ self._design, self._design.T @ self._data
        self._groups = np.concatenate([np.zeros(self._modes, dtype=np.intp), frame.groups])

    def fit(self, stds: Floats, noise: float, model: float) -> Fit:
        """``stds`` are the field's and the terms'; ``noise`` and ``model`` are variances."""
        frame, own = self.frame, slice(self._modes, None)
        scales, total = stds[self._groups], noise + model
        gram, moment = self._gram / total, self._moment / total
        gram[own, own] += frame.outside[:-1, :-1] / noise
        moment[own] += frame.outside[:-1, -1] / noise
        precision = scales[:, None] * gram * scales + np.eye(len(scales))
        factor = np.linalg.cholesky(precision)
        whitened = cho_solve((factor, True), scales * moment)
        lower = np.tril(dpotri(factor, lower=True)[0])
        determined, mean = 1 - np.diag(lower), scales * whitened
        covariance = scales[:, None] * (lower + np.tril(lower, -1).T) * scales
        residual, rest = self._data - self._design @ mean, np.append(-mean[own], 1.0)
        energies = float(residual @ residual), max(float(rest @ frame.outside @ rest), 0.0)
        used_outside = float(np.vdot(covariance[own, own], frame.outside[:-1, :-1])) / noise
        used_inside = determined.sum() - used_outside
        value = energies[0] / total + energies[1] / noise + whitened @ whitened
        volume = len(residual) * math.log(total) + frame.redundant * math.log(noise)
        volume += 2 * (np.log(np.diag(factor)).sum() + frame.log_shape)
        return Fit(
            mean,
            np.bincount(self._groups, whitened**2, len(stds)).astype(float),
            np.bincount(self._groups, determined, len(stds)).astype(float),
            (energies[0], max(len(residual) - used_inside, 0.1)),
            (energies[1], max(frame.redundant - used_outside, 0.0)),
            covariance[: self._modes, : self._modes],
            -float(value + volume + frame.count * math.log(math.tau)) / 2,
        )


class Misfit:
    """The nonlinear objective of ``frame``, with the instrument's terms marginalised."""

    def __init__(self, frame: SplitFrame, stds: Floats, noise: float, model: float) -> None:
        self._frame, self._total, self._field = frame, noise + model, stds[0]
        self._scales = scales = stds[frame.groups]
        gram = frame.columns.T @ frame.columns / self._total + frame.outside[:-1, :-1] / noise
        self._factor = np.linalg.cholesky(scales[:, None] * gram * scales + np.eye(len(scales)))
        self._moment = frame.outside[:-1, -1] / noise

    def __call__(self, response: Floats, parameters: Floats) -> float:
        residual = self._frame.data - self._frame.operator @ response
        moment = self._scales * (residual @ self._frame.columns / self._total + self._moment)
        explained = solve_triangular(self._factor, moment, lower=True)
        prior = parameters @ parameters / self._field**2
        return float(residual @ residual / self._total - explained @ explained + prior)
