"""Stationary covariance functions."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats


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
        lengths = [self.length, self.length, self.vertical_length or self.length]
        scaled = (first - second) / lengths[: first.shape[-1]]
        squared = np.einsum("...d,...d->...", scaled, scaled)
        if self.smoothness is None:
            return np.asarray(self.std**2 * np.exp(-squared / 2))
        distance = np.sqrt(2 * self.smoothness * squared)
        polynomial = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}[self.smoothness]
        return np.asarray(self.std**2 * np.polyval(polynomial, distance) * np.exp(-distance))
