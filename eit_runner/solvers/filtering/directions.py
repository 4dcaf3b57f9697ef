"""The eigenvectors of one frame's posterior precision JᵀJ + I, called *directions*.

A frame measures the parameters along them independently, so the filter keeps its covariance
diagonal there, and treats each direction as a scalar problem. A direction's variance is near 0 if
the data determine it, and near the prior's 1 if they do not.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, solve_triangular

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.objective import Gaussian
from eit_runner.solvers.gauss_newton import Solution
from eit_runner.solvers.reconstructor import Reconstructor

# The least ``noise_share``: directions that the data hardly see still get noise from the others.
_LOWEST_NOISE_SHARE = 0.02


def frame_precision(reconstructor: Reconstructor, solution: Solution) -> Floats:
    """Return the posterior precision that one frame gives by itself."""
    parameters = solution.point.parameters
    precision = reconstructor.information(solution) + np.eye(len(parameters))
    if (penalty := reconstructor.objective.penalty) is not None:
        precision += penalty.hessian(parameters)
    return precision


@dataclass(frozen=True, eq=False)
class Directions:
    """The directions of one frame.

    Attributes:
        vectors: Orthonormal columns, from the least to the best determined.
        variance: The posterior variance along each, given that frame alone.
        measured: The values that the frame had.
    """

    vectors: Floats
    variance: Floats
    measured: Mask

    @classmethod
    def of(cls, precision: Floats, measured: Mask) -> "Directions":
        values, vectors = eigh(precision, driver="evd", check_finite=False)
        return cls(vectors, 1 / np.maximum(values, 1.0), measured)

    @cached_property
    def noise_share(self) -> Floats:
        """The share of each variance that is due to the data's errors, and not to the prior."""
        return np.maximum(1 - self.variance, _LOWEST_NOISE_SHARE)

    def variances_with_gaps(self, precision: Floats) -> tuple[Floats, Floats]:
        """Return the variances for a frame that lacks values, and so has another ``precision``.

        The first is conditional on the other directions, which a prediction holds fixed. The second
        is the *gap variance*: what the missing values add to the marginal variance.
        """
        roots = solve_triangular(np.linalg.cholesky(precision), self.vectors, lower=True)
        conditional = 1 / np.einsum("kn,kn->n", self.vectors, precision @ self.vectors)
        marginal = np.einsum("kn,kn->n", roots, roots)
        return conditional, np.maximum(marginal - self.variance, 0.0)

    def matrix(self, diagonal: Floats) -> Floats:
        """Return the matrix with these eigenvalues, none of them negative."""
        root = self.vectors * np.sqrt(diagonal)
        return root @ root.T

    def with_prior(self, mean: Floats, variance: Floats, frame_variance: Floats) -> Gaussian:
        """Multiply the prediction N(``mean``, ``variance``) by the prior N(0, I).

        Where ``frame_variance`` shows lost information, the prior is centred on the prediction by
        that share. Otherwise the image would fade wherever values are missing.
        """
        centre = mean
        if frame_variance is not self.variance:
            lost = np.clip((1 - self.variance / frame_variance) / self.noise_share, 0.0, 1.0)
            centre = mean * (1 + lost * variance)
        return Gaussian(self.vectors @ (centre / (1 + variance)), self.matrix(1 + 1 / variance))
