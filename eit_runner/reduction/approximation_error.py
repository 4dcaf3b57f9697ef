"""Gaussian models of what a forward model gets wrong.

This is the Bayesian approximation error approach (Kaipio and Somersalo, Statistical and
Computational Inverse Problems, 2005). Taking the error as independent of the conductivity gives
their enhanced error model.
"""

import math
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.model import Model
from eit_runner.forward.response import current_basis, flat_pairs, unpacking
from eit_runner.geometry.interpolation import interpolation_matrix
from eit_runner.reduction.covariance import second_moment
from eit_runner.reduction.training import TrainingSet
from eit_runner.threads import Workers

# Rotated copies stop at this many for each response, which bounds their memory. A sample
# covariance needs several times more samples than it has rows.
_SAMPLES_PER_RESPONSE = 20
# A rule of thumb against overfitting the error's regression on the coefficients: it leaves about
# three quarters of the samples' degrees of freedom for the covariance.
_SAMPLES_PER_REGRESSOR = 4


@dataclass(frozen=True, eq=False)
class ErrorSamples:
    """An accurate response minus a model's, for bodies drawn from the prior.

    Attributes:
        errors: (samples, responses).
        coefficients: The bodies' leading whitened conductivity coefficients, (samples, k).
    """

    errors: Floats
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class ApproximationError:
    """``error | a ~ N(mean + gain a, covariance)``, in the units of a model's response.

    Attributes:
        mean: (responses,).
        covariance: (responses, responses).
        gain: (responses, parameters); zero unless the correlation with a is modelled.
    """

    mean: Floats
    covariance: Floats
    gain: Floats

    stored_as = "ErrorModel"

    def __add__(self, other: "ApproximationError") -> "ApproximationError":
        """Add an error that is independent of this one, given the parameters."""
        return ApproximationError(
            self.mean + other.mean, self.covariance + other.covariance, self.gain + other.gain
        )


def reduction_errors(
    model: Model, training: TrainingSet, resistances: Floats, projections: Floats
) -> ErrorSamples:
    """Compare the full model's ``resistances`` with the reduced one's at the ``projections``.

    Under a log-normal prior, each error is brought to the scale of the empty tank. A prior with its
    own sampler draws the very objects to be imaged, so its errors keep their size.
    """
    exact = model.translate(resistances)
    errors, kept = [], []
    for index in range(training.count):
        parameters = projections[index]
        if training.impedance_std:
            parameters = np.concatenate([parameters, training.deviations(index)])
        # Truncation can push a positive linear sample below zero. The solver never goes there.
        if (state := model.solve(parameters)) is not None:
            errors.append(exact[index] - state.response)
            kept.append(index)
    if len(errors) < max(2, training.count // 2):
        raise InputError(
            "most prior samples are not positive once truncated: lower prior.std, or use "
            "prior=log_smooth"
        )
    if not training.prior.logarithmic or training.prior.sampler is not None:
        return ErrorSamples(np.array(errors), projections[kept])
    empty = model.solve(np.zeros(model.n_parameters))
    assert empty is not None, "a homogeneous body is always physical"
    square = unpacking(training.mesh.n_electrodes - 1)
    scaled = _rescaled(np.array(errors)[:, square], exact[kept][:, square], empty.response[square])
    packed = scaled.reshape(len(scaled), -1)[:, flat_pairs(len(square))]
    return ErrorSamples(packed, projections[kept])


def _rescaled(errors: Floats, resistances: Floats, target: Floats) -> Floats:
    """Transform each error by the congruence that takes its body's resistances to ``target``.

    An error grows with the resistance behind its electrodes, which a log prior varies many times
    over. Unscaled, the few most resistive samples would set the error bars of every body.
    """

    def power(matrices: Floats, exponent: float) -> Floats:
        values, vectors = np.linalg.eigh(matrices)
        return np.asarray((vectors * values[..., None, :] ** exponent) @ vectors.swapaxes(-1, -2))

    transform = power(target, 0.5) @ power(resistances, -0.5)
    return np.asarray(transform @ errors @ transform.swapaxes(-1, -2))


def rotated_errors(samples: ErrorSamples, n_electrodes: int) -> ErrorSamples:
    """Add the errors, as packed resistances, of the same bodies turned by whole electrodes.

    On an even ring those bodies are as likely, and they need no solves. A few hundred samples alone
    cannot span the 496 responses of 32 electrodes. The coefficients do not turn, and are dropped.
    """
    count, size = samples.errors.shape
    basis, matrices = current_basis(n_electrodes), samples.errors[:, unpacking(n_electrodes - 1)]
    turns = min(n_electrodes, math.ceil(_SAMPLES_PER_RESPONSE * size / count))
    parts = []
    for shift in np.arange(turns) * n_electrodes // turns:
        turn = basis.T @ np.roll(basis, shift, axis=0)
        parts.append((turn @ matrices @ turn.T).reshape(count, -1)[:, flat_pairs(len(turn))])
    # A body's copies stay together, so that cross-validation holds them out together.
    return ErrorSamples(np.hstack(parts).reshape(-1, size), np.zeros((turns * count, 0)))


def modelling_errors(
    fem: ElectrodeModel,
    accurate: ElectrodeModel,
    training: TrainingSet,
    impedance_std: float,
    referenced: bool,
    workers: Workers,
) -> ErrorSamples:
    """Sample the errors of discretisation and of wrong contact impedances, as packed resistances.

    Args:
        fem: The model that the inversion uses.
        accurate: The same body on a finer mesh, or ``fem`` itself to leave discretisation out.
        training: The bodies.
        impedance_std: Standard deviation of the true log impedances about the nominal ones.
        referenced: Whether an empty-tank measurement cancels the error at the background.
        workers: Runs the solves.
    """
    transfer, _ = interpolation_matrix(fem.mesh, accurate.mesh.nodes)
    background, nominal = training.homogeneous()

    def error(conductivity: Floats, impedance: Floats) -> Floats:
        exact = accurate.response(accurate.fields(transfer @ conductivity, impedance))
        return exact - fem.response(fem.fields(conductivity, nominal))

    fixed_offset = error(background, nominal) if referenced else 0.0

    def sample(index: int) -> tuple[Floats, Floats]:
        field = training.field(index)
        impedance = nominal * np.exp(impedance_std * training.deviations(index))
        offset = error(background, impedance) if referenced and impedance_std else fixed_offset
        difference = error(training.prior.conductivity(field), impedance) - offset
        return difference, training.prior.project(fem.mesh, field)

    errors, coefficients = zip(*workers.map(sample, training.count), strict=True)
    return ErrorSamples(np.array(errors), np.array(coefficients))


def fit_error_model(
    samples: ErrorSamples, n_sigma: int, n_parameters: int, correlated: bool, centred: bool
) -> ApproximationError:
    """Estimate the error's statistics.

    Args:
        samples: Errors in the model's own response.
        n_sigma: The model's number of conductivity coefficients.
        n_parameters: The model's number of parameters.
        correlated: Regress the error on the leading coefficients, at most one for four samples.
        centred: Estimate a mean. Without it the mean widens the covariance instead, which keeps
            an empty tank's image flat.
    """
    count, size = samples.errors.shape
    used = min(n_sigma, count // _SAMPLES_PER_REGRESSOR) if correlated else 0
    design = np.hstack([np.ones((count, int(centred))), samples.coefficients[:, :used]])
    fit = np.linalg.pinv(design) @ samples.errors
    residuals = samples.errors - design @ fit
    gain = np.zeros((size, n_parameters))
    gain[:, :used] = fit[int(centred) :].T
    covariance = second_moment(residuals) * (count / (count - design.shape[1]))
    if used:  # the fitted gain is itself uncertain, by this much for a new body
        covariance *= 1 + used / (count - design.shape[1])
    return ApproximationError(fit[0] if centred else np.zeros(size), covariance, gain)
