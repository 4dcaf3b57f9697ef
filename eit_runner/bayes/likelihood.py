"""The Gaussian likelihood of a frame, whitened and compressed.

By the noise model, a frame v has the mean M (r + mean ε) + offset for a response r, and the
covariance C = diag(std²) + N Nᵀ + M cov(ε) Mᵀ. The misfit is the squared norm of the residual under
C⁻¹. By reciprocity, r has only L(L - 1)/2 entries for L electrodes, however many measurements there
are. So the part of the misfit that depends on r is a sum of at most that many squares:

    ‖operator · r + gain · a - whiten(v)‖².

Here ``gain`` is the slope of the mean of ε by the parameters a, if it has one. The rest of the
misfit is the same for every image, and is added only to report χ².
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from eit_runner.arrays import Floats
from eit_runner.bayes.noise_model import ImaginaryChannel
from eit_runner.linear_algebra import inverse_root
from eit_runner.reduction.approximation_error import ApproximationError

# A precision of at most 1 is kept above its rounding error by this.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Block:
    """The whitening of one real vector: a real frame, or either part of a complex one.

    Its rows are the eigenvectors of the model's error, in units of the noise.

    Attributes:
        operator: (rank, responses).
        gain: (rank, parameters), or empty if the model's error does not depend on the parameters.
        whitener: (rank, measurements), 1/V.
        shift: The whitened offset and mean error, (rank,).
        mean_error: The latter alone, (rank,).
        inflation: Total variance over noise variance along each row, (rank,).
        std: The independent noise, (measurements,), V.
        offset: What the instrument reads above the model, (measurements,), V.
        woodbury: E, (measurements, k). By the Woodbury identity, the precision of the noise and
            the shared errors together is ``I - E Eᵀ`` in units of ``std``.
    """

    operator: Floats
    gain: Floats
    whitener: Floats
    shift: Floats
    mean_error: Floats
    inflation: Floats
    std: Floats
    offset: Floats
    woodbury: Floats = field(metadata={"stored_as": "excused"})

    stored_as = "Likelihood"

    def whiten(self, voltages: Floats) -> Floats:
        return self.whitener @ voltages - self.shift

    def prediction(self, response: Floats, parameters: Floats) -> Floats:
        """Return the whitened data that the model's ``response`` predicts."""
        prediction = self.operator @ response
        return prediction + self.gain @ parameters if self.gain.size else prediction

    def chi2(self, voltages: Floats, prediction: Floats) -> float:
        """Return the whole misfit of ``voltages``, for a whitened ``prediction``."""
        data = self.whiten(voltages)
        residual = prediction - data
        return float(residual @ residual) + self.chi2_outside(voltages, data)

    def chi2_outside(self, voltages: Floats, data: Floats) -> float:
        """Return the misfit outside the range of M, which no reciprocal body can explain.

        ``data`` is ``whiten(voltages)``.
        """
        scaled = (voltages - self.offset) / self.std
        shared = scaled @ self.woodbury
        inside = self.inflation @ (data + self.mean_error) ** 2
        return max(float(scaled @ scaled - shared @ shared - inside), 0.0)

    def precision_root(self) -> Floats:
        """Return F with C⁻¹ = I - F Fᵀ in units of ``std``, (measurements, k + rank)."""
        excess = np.sqrt((self.inflation - 1).clip(0))
        return np.hstack([self.woodbury, self.std[:, None] * self.whitener.T * excess])

    def score(self, voltages: Floats, prediction: Floats) -> Floats:
        """Return C⁻¹ times the residual, in units of ``std``: half the gradient of ``chi2``."""
        data, scaled = self.whiten(voltages), (voltages - self.offset) / self.std
        in_rows = data - prediction - self.inflation * (data + self.mean_error)
        of_noise = scaled - self.woodbury @ (scaled @ self.woodbury)
        return of_noise + self.std * (in_rows @ self.whitener)

    @property
    def log_normaliser(self) -> float:
        """log det(2π C), by the matrix determinant lemma."""
        shared = -np.log1p(-np.sum(self.woodbury**2, axis=0).clip(max=1 - 1e-15)).sum()
        return float(np.log(2 * np.pi * self.std**2).sum() + shared + np.log(self.inflation).sum())

    def rescaled(self, noise: float, model: float, white: float = 0.0) -> "Block":
        """Multiply the variance of the ``noise``, and that of the ``model``'s error.

        Both are diagonal in the rows' basis, so that only scales the rows. ``white`` is a further
        model error in every row, in units of the former noise's variance.
        """
        inflation = noise + model * (self.inflation - 1) + white
        rows = np.sqrt(self.inflation / inflation)
        return replace(
            self,
            operator=rows[:, None] * self.operator,
            gain=rows[:, None] * self.gain if self.gain.size else self.gain,
            whitener=rows[:, None] * self.whitener,
            shift=rows * self.shift,
            mean_error=rows * self.mean_error,
            inflation=inflation / noise,
            std=self.std * np.sqrt(noise),
        )


def build_block(
    operator: Floats,
    std: Floats,
    offset: Floats,
    model_error: ApproximationError | None = None,
    shared_columns: Floats | None = None,
) -> Block:
    """Whiten for the noise model's terms, which are named in ``noise_model.py``.

    Args:
        operator: M, (measurements, responses).
        std: That of e, (measurements,), V.
        offset: (measurements,), V.
        model_error: ε.
        shared_columns: N, (measurements, k), V.
    """
    # First for the noise alone, of precision P: the rows are a square root of Mᵀ P M. The range of
    # M is found without N, whose large columns would make their directions seem to lie outside it.
    scaled = operator / std[:, None]
    basis = weighted = scaled @ inverse_root(scaled)
    woodbury: Floats = np.zeros((len(std), 0))
    if shared_columns is not None and shared_columns.size:
        woodbury = _woodbury((shared_columns / std[:, None]).tobytes(), len(std))
        weighted = basis - woodbury @ (woodbury.T @ basis)
    rank = basis.shape[1]
    factor = np.linalg.cholesky(basis.T @ weighted + _ROUNDING * np.eye(rank))
    compressed = factor.T @ (basis.T @ scaled)
    projector = solve_triangular(factor, np.eye(rank), lower=True, check_finite=False)

    # Then turn to the eigenvectors of the model's error, and shrink each row by its variance.
    inflation, mean_error, gain = np.ones(rank), np.zeros(rank), np.zeros((0, 0))
    if model_error is not None:
        excess, rotation = np.linalg.eigh(compressed @ model_error.covariance @ compressed.T)
        inflation += np.maximum(excess, 0.0)
        transform = (rotation / np.sqrt(inflation)).T
        compressed, projector = transform @ compressed, transform @ projector
        mean_error = compressed @ model_error.mean
        if model_error.gain.any():
            gain = compressed @ model_error.gain
    whitener = projector @ weighted.T / std
    return Block(
        operator=np.ascontiguousarray(compressed),
        gain=gain,
        whitener=whitener,
        shift=whitener @ offset + mean_error,
        mean_error=mean_error,
        inflation=inflation,
        std=std,
        offset=offset,
        woodbury=woodbury,
    )


@lru_cache(1)  # the candidates for a reduced model, and the full one, all ask for the same
def _woodbury(scaled_columns: bytes, measurements: int) -> Floats:
    """Return E with (I + N Nᵀ)⁻¹ = I - E Eᵀ, for the bytes of N."""
    columns = np.frombuffer(scaled_columns).reshape(measurements, -1)
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(directions * (sizes / np.hypot(1, sizes)))


class Crosstalk(NamedTuple):
    """Channels of unequal phase mix each part of a complex response into the other's readings.

    Attributes:
        operator: The imaginary part of M, (measurements, responses).
        empty_response: The empty tank's. What it adds is in the imaginary block's offset already.
    """

    operator: Floats
    empty_response: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of a ``Frame``'s values: one block if they are real, and two if complex.

    A complex response, like a complex frame, is its real part followed by its imaginary part.

    Attributes:
        imaginary, crosstalk: For complex frames.
        compressed: Fewer rows of a real frame's block, with the same minimum, for solvers to use.
    """

    real: Block
    imaginary: Block | None = None
    crosstalk: Crosstalk | None = None
    compressed: Block | None = None

    @classmethod
    def complex(cls, real: Block, channel: ImaginaryChannel, crosstalk: Floats) -> "Likelihood":
        """Add the imaginary block to ``real``. ``crosstalk`` is the imaginary part of M."""
        scaled = real.rescaled(channel.noise_ratio, channel.model_error_ratio, channel.stray_ratio)
        imaginary = replace(
            scaled,
            offset=channel.empty_voltages,
            shift=scaled.whitener @ channel.empty_voltages,
            mean_error=np.zeros_like(scaled.shift),
        )
        return cls(real, imaginary, Crosstalk(crosstalk, channel.empty_response))

    @cached_property
    def operator(self) -> Floats:
        """From the response to the whitened prediction."""
        if self.imaginary is None or self.crosstalk is None:
            return (self.compressed or self.real).operator
        into_real = self.real.whitener @ self.crosstalk.operator
        into_imaginary = self.imaginary.whitener @ self.crosstalk.operator
        return np.block(
            [[self.real.operator, -into_real], [into_imaginary, self.imaginary.operator]]
        )

    @property
    def gain(self) -> Floats:
        """From the parameters to the whitened prediction. It is empty for most noise models."""
        return self.real.gain

    def whiten(self, values: Floats) -> Floats:
        if self.imaginary is None:
            return (self.compressed or self.real).whiten(values)
        half = len(values) // 2
        imaginary = self.imaginary.whiten(values[half:]) + self._empty_crosstalk
        return np.concatenate([self.real.whiten(values[:half]), imaginary])

    def chi2(self, values: Floats, response: Floats, parameters: Floats) -> float:
        """Return the whole misfit of a frame's ``values`` to the model's ``response``."""
        total = 0.0
        for block, voltages, block_response in self.separate(values, response):
            total += block.chi2(voltages, block.prediction(block_response, parameters))
        return total

    def separate(self, values: Floats, response: Floats) -> list[tuple[Block, Floats, Floats]]:
        """Return each block with its voltages, free of crosstalk, and its part of the response."""
        if self.imaginary is None or self.crosstalk is None:
            return [(self.real, values, response)]
        real_values, imaginary_values = np.split(values, 2)
        real, imaginary = np.split(response, 2)
        operator, empty = self.crosstalk
        return [
            (self.real, real_values + operator @ imaginary, real),
            (self.imaginary, imaginary_values - operator @ (real - empty), imaginary),
        ]

    @property
    def log_normaliser(self) -> float:
        """log det(2π C) of the whole frame."""
        return sum(block.log_normaliser for block in (self.real, self.imaginary) if block)

    @cached_property
    def _empty_crosstalk(self) -> Floats:
        assert self.imaginary is not None and self.crosstalk is not None
        voltages = self.crosstalk.operator @ self.crosstalk.empty_response
        return np.asarray(self.imaginary.whitener @ voltages)
