"""Stationary covariance functions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtri

from eit_runner.arrays import Floats

# The central limit theorem makes a sum of this many waves nearly Gaussian: its kurtosis is 2.95.
_WAVES = 32
# A Matérn covariance of half-integer order ν is ``p(r) exp(-r)`` at ``r = √(2ν) d / l``. These are
# the coefficients of p, highest power first.
_MATERN_POLYNOMIALS = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}


@dataclass(frozen=True)
class Kernel:
    """A Matérn covariance, or its limit ``std² exp(-d² / 2l²)`` when ``smoothness`` is ``None``.

    Attributes:
        std: Standard deviation at every point.
        length: Correlation length l, m.
        vertical_length: The same along z, for a 3D mesh.
        smoothness: The Matérn order: 0.5, 1.5 or 2.5.
    """

    std: float
    length: float
    vertical_length: float | None = None
    smoothness: float | None = None

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """Return the covariance between matching rows of two arrays of points."""
        scaled = self._scaled(first - second)
        squared = np.einsum("...d,...d->...", scaled, scaled)
        if self.smoothness is None:
            return np.asarray(self.std**2 * np.exp(-squared / 2))
        distance = np.sqrt(2 * self.smoothness * squared)
        polynomial = _MATERN_POLYNOMIALS[self.smoothness]
        return np.asarray(self.std**2 * np.polyval(polynomial, distance) * np.exp(-distance))

    def draw_fine_scales(self, points: Floats, share: float, rng: np.random.Generator) -> Floats:
        """Draw a field of unit variance from the shortest waves, which hold ``share`` of it all.

        This is the randomised spectral method (Shinozuka, 1971). The spectrum is a normal
        distribution for the squared exponential, and Student's t for a Matérn kernel.
        """
        dimension = points.shape[1]
        # Squared wavenumbers, by inverting the spectrum's upper tail at uniform probabilities.
        tail = share * rng.uniform(size=_WAVES)
        if self.smoothness is None:
            squared = chdtri(dimension, tail)
        else:
            squared = dimension / fdtri(2 * self.smoothness, dimension, tail)
        wave_vectors = rng.standard_normal((dimension, _WAVES))
        wave_vectors *= np.sqrt(squared) / np.linalg.norm(wave_vectors, axis=0)
        phases = self._scaled(points) @ wave_vectors + rng.uniform(0, 2 * np.pi, _WAVES)
        return np.asarray(np.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=1))

    def _scaled(self, vectors: Floats) -> Floats:
        """Return ``vectors`` in units of the correlation length along each axis."""
        lengths = [self.length, self.length, self.vertical_length or self.length]
        return np.asarray(vectors / lengths[: vectors.shape[-1]])
