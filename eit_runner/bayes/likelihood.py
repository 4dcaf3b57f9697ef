"""The data term, whitened and compressed to what reciprocity leaves independent."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.reduction.approximation_error import ApproximationError

# Eigenvalues below this share of the largest are rounding: the protocol does not measure them.
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Likelihood:
    """``‖operator · response + gain · a - whiten(voltages)‖²``, in at most L(L - 1)/2 numbers.

    Attributes:
        operator: (rank, responses).
        gain: (rank, parameters), or empty if the error does not depend on the parameters.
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

    def whiten(self, voltages: Floats) -> Floats:
        return self.whitener @ voltages - self.shift

    def chi2_per_datum(self, voltages: Floats, data: Floats, prediction: Floats) -> float:
        """Return the misfit of ``data = whiten(voltages)``, and of what that projected out."""
        scaled = (voltages - self.offset) / self.std
        shared, residual = scaled @ self.woodbury, prediction - data
        outside = scaled @ scaled - shared @ shared - self.inflation @ (data + self.mean_error) ** 2
        return (float(residual @ residual) + max(float(outside), 0.0)) / len(voltages)

    def misfit(self, voltages: Floats, response: Floats) -> float:
        """Return χ² per datum for a model's ``response``, if there is no ``gain``."""
        return self.chi2_per_datum(voltages, self.whiten(voltages), self.operator @ response)

    @property
    def log_normaliser(self) -> float:
        """``log det(2π C)`` for the covariance C of all errors, by the determinant lemma."""
        shared = -np.log1p(-np.sum(self.woodbury**2, axis=0).clip(max=1 - 1e-15)).sum()
        return float(np.log(2 * np.pi * self.std**2).sum() + shared + np.log(self.inflation).sum())

    def rescaled(self, noise: float, model: float, white: float = 0.0) -> "Likelihood":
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


@dataclass(frozen=True, eq=False)
class ComplexLikelihood:
    """The same for a frame's real parts followed by its imaginary ones, and such a response.

    Attributes:
        mixing: From each part of the response to the other's readings, (measurements, responses).
        homogeneous: The empty tank's response. The offset of ``imaginary`` holds what it adds.
    """

    operator: Floats
    real: Likelihood
    imaginary: Likelihood
    mixing: Floats
    homogeneous: Floats

    @cached_property
    def _leak(self) -> Floats:
        return np.asarray(self.imaginary.whitener @ (self.mixing @ self.homogeneous))

    @property
    def gain(self) -> Floats:
        return self.real.gain

    @property
    def log_normaliser(self) -> float:
        return self.real.log_normaliser + self.imaginary.log_normaliser

    def whiten(self, voltages: Floats) -> Floats:
        half = len(voltages) // 2
        imaginary = self.imaginary.whiten(voltages[half:]) + self._leak
        return np.concatenate([self.real.whiten(voltages[:half]), imaginary])

    def unmixed(self, voltages: Floats, response: Floats) -> list[Floats]:
        """Return the two parts of ``voltages``, each without what the other's response adds."""
        (real, imaginary), (own, other) = np.split(voltages, 2), np.split(response, 2)
        return [real + self.mixing @ other, imaginary - self.mixing @ (own - self.homogeneous)]

    def misfit(self, voltages: Floats, response: Floats) -> float:
        parts = (self.real, self.imaginary), self.unmixed(voltages, response), np.split(response, 2)
        return sum(map(Likelihood.misfit, *parts)) / 2


@lru_cache(1)  # the candidates for a reduced model, and the full one, all ask for the same
def _woodbury(shared: bytes, measurements: int) -> Floats:
    columns = np.frombuffer(shared).reshape(measurements, -1)
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(directions * (sizes / np.hypot(1, sizes)))


def build_likelihood(
    operator: Floats,
    std: Floats,
    offset: Floats,
    error: ApproximationError | None = None,
    shared_noise: Floats | None = None,
) -> Likelihood:
    """Fold noise, offset and error model into ``operator`` (measurements, responses).

    The noise covariance is ``diag(std²) + N Nᵀ`` for ``shared_noise`` N, (measurements, k), V.
    """
    scaled = weighted = operator / std[:, None]
    woodbury: Floats = np.zeros((len(std), 0))
    if shared_noise is not None and shared_noise.size:
        woodbury = _woodbury((shared_noise / std[:, None]).tobytes(), len(std))
        weighted = scaled - woodbury @ (woodbury.T @ scaled)
    values, vectors = np.linalg.eigh(scaled.T @ weighted)
    keep = values > _RANK_TOLERANCE * values[-1]
    roots, vectors = np.sqrt(values[keep]), vectors[:, keep]
    compressed, projector = (vectors * roots).T, (vectors / roots).T
    inflation, mean_error, gain = np.ones(len(roots)), np.zeros(len(roots)), np.zeros((0, 0))
    if error is not None:
        excess, turn = np.linalg.eigh(compressed @ error.covariance @ compressed.T)
        inflation += np.maximum(excess, 0.0)
        mixing = (turn / np.sqrt(inflation)).T
        compressed, projector = mixing @ compressed, mixing @ projector
        mean_error = compressed @ error.mean
        gain = compressed @ error.gain if error.gain.any() else gain
    whitener = projector @ weighted.T / std
    return Likelihood(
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
