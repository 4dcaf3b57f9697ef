"""What is believed about the conductivity before measuring."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.modes import Covariance, Modes, modes_of_covariance

FLOOR = 0.01
"""The least conductivity that the linear parametrisation allows, as a share of the background."""


def to_conductivity(contrast: Floats, background: float, logarithmic: bool) -> Floats:
    """Turn the dimensionless contrast x into S/m: ``background`` times exp(x), or times 1 + x."""
    return background * (np.exp(contrast) if logarithmic else 1.0 + contrast)


@dataclass(frozen=True, eq=False)
class Prior:
    """A zero-mean field of contrasts about a homogeneous background.

    Attributes:
        background: The conductivity where the contrast is zero, S/m.
        modes: The contrast's modes.
        logarithmic: Whether the contrast is log(σ / background), or else σ / background - 1.
        sampler: Draws nodal contrasts, where the Gaussian on ``modes`` is not the whole belief.
    """

    background: float
    modes: Modes
    logarithmic: bool
    sampler: Callable[[np.random.Generator], Floats] | None = None

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw a nodal contrast, (nodes,)."""
        if self.sampler is not None:
            return self.sampler(rng)
        contrast = self.modes.vectors @ rng.standard_normal(self.modes.count)
        return contrast if self.logarithmic else np.maximum(contrast, FLOOR - 1.0)

    def conductivity(self, contrast: Floats) -> Floats:
        """Return the conductivity for ``contrast``, S/m."""
        return to_conductivity(contrast, self.background, self.logarithmic)

    def project(self, mesh: Mesh, contrast: Floats) -> Floats:
        """Return the whitened coefficients of a nodal contrast, (modes,)."""
        return (contrast * mesh.node_weights) @ self.modes.vectors / self.modes.variances


def gaussian_prior(
    mesh: Mesh, covariance: Covariance, background: float, logarithmic: bool = True
) -> Prior:
    """Build a prior from the covariance of the dimensionless contrast.

    Args:
        mesh: The inversion mesh.
        covariance: ``covariance(a, b)`` for points a (n, d) and b (n, d) or (d,), giving (n,).
        background: S/m. A calibration on tank data replaces it.
        logarithmic: Whether the contrast is log(σ / background), or else σ / background - 1.
    """
    return Prior(background, modes_of_covariance(mesh, covariance), logarithmic)
