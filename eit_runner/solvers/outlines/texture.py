"""What objects leave out: no real background is flat, and no real object is.

A smooth random field of log conductivity stands for that. It is small, so it acts linearly, and is
marginalised as further noise. After a fit, the evidence tells how much of it the data ask for.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from eit_runner.arrays import Floats

# The field is Matérn's of smoothness 3/2, with this correlation length over the diameter, and is
# cut to this many modes.
_GRAIN, _MODES = 0.15, 100
# The standard deviations that are tried, from a still tank's to that of a second set of objects.
_SIZES = np.geomspace(1e-4, 1.0, 81)


def texture_modes(points: Floats, diameter: float) -> Floats:
    """Return the field's modes for a standard deviation of 1, (points, modes)."""
    distances = 3**0.5 * cdist(points, points) / (_GRAIN * diameter)
    variances, vectors = np.linalg.eigh((1 + distances) * np.exp(-distances))
    return np.asarray((vectors * np.sqrt(variances.clip(0)))[:, -_MODES:])


@dataclass(frozen=True, eq=False)
class Texture:
    """The field as whitened data see it: ``std · directions · gains · t`` for t ~ N(0, I)."""

    directions: Floats
    gains: Floats
    std: float

    @classmethod
    def of(cls, columns: Floats, std: float) -> "Texture":
        """``columns`` has the data's change for each of the field's modes."""
        directions, gains, _ = np.linalg.svd(columns, full_matrices=False)
        return cls(directions, gains, std)

    def whiten(self, rows: Floats, power: int = 1) -> Floats:
        """Whiten for the noise and the texture together; a ``power`` of -1 undoes that."""
        shrunk = self.directions * (1 - np.hypot(1, self.std * self.gains) ** -power)
        return np.asarray(rows - shrunk @ (self.directions.T @ rows))

    def likeliest_std(self, data: Floats, jacobian: Floats, noise: float) -> float:
        """Return the best ``std`` for ``data = jacobian · N(0, I) + noise · (white + field)``."""
        others = np.linalg.cholesky(jacobian @ jacobian.T + noise**2 * np.eye(len(data)))
        columns = solve_triangular(others, noise * self.directions * self.gains, lower=True)
        directions, gains, _ = np.linalg.svd(columns, full_matrices=False)
        parts = solve_triangular(others, data, lower=True) @ directions
        variances = 1 + np.outer(_SIZES, gains) ** 2
        return float(_SIZES[np.argmin((parts**2 / variances + np.log(variances)).sum(axis=1))])
