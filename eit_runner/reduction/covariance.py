"""Estimating a covariance from few samples, by cross-validated eigenvalue shrinkage.

A sample covariance overstates its large eigenvalues and understates its small ones, down to zero
where the samples run out. The inversion then trusts exactly the directions that they missed. So
its eigenvectors are kept, and its eigenvalues are measured on held-out samples (Bartz,
"Cross-validation based nonlinear shrinkage", 2016).
"""

import numpy as np
from scipy.optimize import isotonic_regression

from eit_runner.arrays import Floats

# Each fold's eigenvectors come from nine tenths of the samples, so they are nearly the final ones.
_FOLDS = 10
# With this many samples for each dimension, a new Gaussian sample's squared Mahalanobis distance is
# only a tenth too large under the sample covariance. That is not worth the folds' decompositions.
_ENOUGH_SAMPLES_PER_DIMENSION = 10


def second_moment(samples: Floats) -> Floats:
    """Estimate ``E[x xᵀ]`` from ``samples``, (count, size).

    The folds are runs of consecutive rows, so samples that depend on each other must be neighbours.
    """
    count, size = samples.shape
    if count >= _ENOUGH_SAMPLES_PER_DIMENSION * size:
        return samples.T @ samples / count
    # Few samples span only a subspace, and the decompositions are cheaper in its coordinates.
    subspace = np.linalg.qr(samples.T)[0] if count < size else np.eye(size)
    coordinates = samples @ subspace
    scatter = coordinates.T @ coordinates
    variances = _held_out_variances(coordinates, scatter, size)
    # Every direction gets the least variance, and those in the subspace the rest of theirs.
    least = variances[-1]
    axes = subspace @ _principal_axes(scatter)
    moment = (axes * (variances[: len(scatter)] - least)) @ axes.T
    moment[np.diag_indices(size)] += least
    return np.asarray(moment)


def _held_out_variances(coordinates: Floats, scatter: Floats, size: int) -> Floats:
    """Return the variance along the first, second, ... of ``size`` principal axes.

    Each fold is projected onto the axes of all other samples. Isotonic regression then makes the
    variances fall with the axes' rank. ``scatter`` is ``coordinatesᵀ coordinates``.
    """
    count = len(coordinates)
    folds = np.array_split(coordinates, min(_FOLDS, count))
    sums_of_squares = np.zeros(size)
    for fold in folds:
        axes = _principal_axes(scatter - fold.T @ fold)
        sums_of_squares[: len(scatter)] += np.sum((fold @ axes) ** 2, axis=0)
    # The directions that the other samples do not span have no order, so they share one variance.
    n_spanned = count - len(folds[0])
    if n_spanned < size:
        sums_of_squares[n_spanned:] = sums_of_squares[n_spanned:].mean()
    return np.asarray(isotonic_regression(sums_of_squares / count, increasing=False).x)


def _principal_axes(scatter: Floats) -> Floats:
    """Return the eigenvectors as columns, that of the largest eigenvalue first."""
    return np.linalg.eigh(scatter)[1][:, ::-1]
