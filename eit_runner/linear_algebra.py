"""Dense linear algebra that several packages share."""

import numpy as np

from eit_runner.arrays import Floats

RANK_TOLERANCE = 1e-12
"""Eigenvalues of a Gram matrix below this share of the largest are rounding errors."""


def inverse_root(matrix: Floats) -> Floats:
    """Return S such that the columns of ``matrix @ S`` are an orthonormal basis of its range."""
    values, vectors = np.linalg.eigh(matrix.T @ matrix)
    keep = values > RANK_TOLERANCE * values[-1]
    return np.asarray(vectors[:, keep] / np.sqrt(values[keep]))


def covariance_root(covariance: Floats) -> Floats:
    """Return R with ``R Rᵀ = covariance``, and as many columns as that has rank."""
    values, vectors = np.linalg.eigh(covariance)
    keep = values > RANK_TOLERANCE * values[-1]
    return np.asarray(vectors[:, keep] * np.sqrt(values[keep]))
