"""The eigenvectors of one frame's posterior precision, along which the filter is diagonal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, solve_triangular

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.objective import Gaussian
from eit_runner.solvers.gauss_newton import Solution
from eit_runner.solvers.reconstructor import Reconstructor

# The directions that the data hardly sees still take up this much noise from their neighbours.
_LEAST_NOISY = 0.02


def frame_precision(reconstructor: Reconstructor, solution: Solution) -> Floats:
    """Return the posterior precision that one frame gives by itself."""
    parameters = solution.point.parameters
    precision = reconstructor.information(solution) + np.eye(len(parameters))
    if (penalty := reconstructor.objective.penalty) is not None:
        precision += penalty.hessian(parameters)
    return precision


@dataclass(frozen=True, eq=False)
class Directions:
    """Orthonormal ``vectors``, as columns, with the ``variance`` that ``measured`` values leave."""

    vectors: Floats
    variance: Floats
    measured: Mask

    @classmethod
    def of(cls, precision: Floats, measured: Mask) -> "Directions":
        values, vectors = eigh(precision, driver="evd", check_finite=False)
        return cls(vectors, 1 / np.maximum(values, 1.0), measured)

    @cached_property
    def noisy(self) -> Floats:
        """The share of each variance that is due to the data's errors, and not to the prior."""
        return np.maximum(1 - self.variance, _LEAST_NOISY)

    def with_fewer(self, precision: Floats) -> tuple[Floats, Floats]:
        """Return the variances for a frame that lacks values, and so has another ``precision``.

        The first holds the other directions fixed, as a prediction does. The second is what the
        missing values add if nothing does.
        """
        roots = solve_triangular(np.linalg.cholesky(precision), self.vectors, lower=True)
        conditional = 1 / np.einsum("kn,kn->n", self.vectors, precision @ self.vectors)
        return conditional, np.maximum(np.einsum("kn,kn->n", roots, roots) - self.variance, 0.0)

    def matrix(self, diagonal: Floats) -> Floats:
        """Return the matrix with these eigenvalues, none of them negative."""
        root = self.vectors * np.sqrt(diagonal)
        return root @ root.T

    def with_prior(self, mean: Floats, variance: Floats, frame: Floats) -> Gaussian:
        """Multiply a prediction by the whitened prior.

        Where a ``frame``'s variance shows lost information, the prior is centred on the prediction
        by that share. Otherwise the image would fade wherever values are missing.
        """
        centre = mean
        if frame is not self.variance:
            lost = np.clip((1 - self.variance / frame) / self.noisy, 0.0, 1.0)
            centre = mean * (1 + lost * variance)
        return Gaussian(self.vectors @ (centre / (1 + variance)), self.matrix(1 + 1 / variance))
