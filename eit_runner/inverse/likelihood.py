"""The data term, whitened and compressed to what reciprocity leaves independent."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.reduction.approximation_error import ErrorModel


@dataclass(frozen=True, eq=False)
class Likelihood:
    """``‖operator · response + gain · a - whiten(voltages)‖²``, in at most L(L - 1)/2 numbers.

    Attributes:
        operator: (rank, responses).
        gain: (rank, parameters), or empty if the error does not depend on the parameters.
        whitener: (rank, measurements), 1/V.
        shift: The whitened offset and mean error, (rank,).
        inflation: Total variance over noise variance along each row, (rank,).
        std: The noise, (measurements,), V.
        offset: What the instrument reads above the model, (measurements,), V.
    """

    operator: Floats
    gain: Floats
    whitener: Floats
    shift: Floats
    inflation: Floats
    std: Floats
    offset: Floats

    def whiten(self, voltages: Floats) -> Floats:
        return self.whitener @ voltages - self.shift

    def chi2_per_datum(self, voltages: Floats, residual: Floats) -> float:
        """Return the misfit over all measurements: ``residual``'s, and what was projected out."""
        corrected = voltages - self.offset
        kept = self.inflation @ (self.whitener @ corrected) ** 2
        outside = max(float(np.sum((corrected / self.std) ** 2) - kept), 0.0)
        return (float(residual @ residual) + outside) / len(voltages)


def build_likelihood(
    operator: Floats, std: Floats, offset: Floats, error: ErrorModel | None = None
) -> Likelihood:
    """Fold noise, offset and error model into ``operator`` (measurements, responses)."""
    scaled = operator / std[:, None]
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    keep = values > 1e-12 * values[-1]
    roots, vectors = np.sqrt(values[keep]), vectors[:, keep]
    compressed = (vectors * roots).T
    projector = (vectors / roots).T
    inflation = np.ones(len(roots))
    if error is not None:
        excess, turn = np.linalg.eigh(compressed @ error.covariance @ compressed.T)
        inflation += np.maximum(excess, 0.0)
        mixing = (turn / np.sqrt(inflation)).T
        compressed, projector = mixing @ compressed, mixing @ projector
    whitener = projector @ scaled.T / std
    shift = whitener @ offset
    gain = np.zeros((0, 0))
    if error is not None:
        shift += compressed @ error.mean
        if error.gain.any():
            gain = compressed @ error.gain
    return Likelihood(
        np.ascontiguousarray(compressed), gain, whitener, shift, inflation, std, offset
    )
