"""The negative log posterior: a data term, the whitened Gaussian prior, and an optional penalty."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from eit_runner.arrays import Floats
from eit_runner.bayes.likelihood import ComplexLikelihood, Likelihood
from eit_runner.bayes.positivity import Positivity
from eit_runner.errors import InputError
from eit_runner.forward.model import Model, State
from eit_runner.priors.total_variation import TotalVariation


class Point(NamedTuple):
    """What is known at some parameters, whatever the data."""

    parameters: Floats
    state: State
    prediction: Floats
    prior_value: float


@dataclass(frozen=True, eq=False)
class Objective:
    """``‖prediction(a) - data‖² + ‖a‖² + penalty(a)``, for whitened data.

    With ``about``, a mean m and a precision Λ, ``(a - m)ᵀ Λ (a - m)`` replaces ``‖a‖²``. If
    ``likelihood`` has been compressed, ``whole`` is the original, which the misfit needs.
    """

    model: Model
    likelihood: Likelihood | ComplexLikelihood
    positivity: Positivity | None = None
    penalty: TotalVariation | None = None
    about: tuple[Floats, Floats] | None = None
    whole: Likelihood | None = None

    def point(self, parameters: Floats) -> Point | None:
        state = self.model.solve(parameters)
        return None if state is None else self.point_of(parameters, state)

    def point_of(self, parameters: Floats, state: State) -> Point:
        """Return the point where the model has been solved already."""
        prediction = self.likelihood.operator @ state.response
        if self.likelihood.gain.size:
            prediction += self.likelihood.gain @ parameters
        return Point(parameters, state, prediction, self.prior_value(parameters))

    def prior_value(self, parameters: Floats) -> float:
        offset = parameters if self.about is None else parameters - self.about[0]
        value = float(offset @ self._pull(parameters))
        return value if self.penalty is None else value + self.penalty.value(parameters)

    def _pull(self, parameters: Floats) -> Floats:
        return parameters if self.about is None else self.about[1] @ (parameters - self.about[0])

    def gradient(self, point: Point, residual: Floats) -> Floats:
        """Return half the gradient, exactly, for ``residual = prediction - data``."""
        gradient = self.model.gradient(point.state, residual @ self.likelihood.operator)
        gradient += self._pull(point.parameters)
        if self.likelihood.gain.size:
            gradient += residual @ self.likelihood.gain
        if self.penalty is not None:
            gradient += self.penalty.gradient(point.parameters)
        return gradient

    @cached_property
    def single_operator(self) -> Floats:
        return self.likelihood.operator.astype(np.float32)

    def jacobian(self, point: Point) -> Floats:
        """Differentiate the prediction, (rank, parameters)."""
        jacobian = self.model.jacobian(point.state)
        single = jacobian.dtype == np.float32
        whitened = (self.single_operator if single else self.likelihood.operator) @ jacobian
        whitened = whitened.astype(np.float64, copy=False)
        return whitened + self.likelihood.gain if self.likelihood.gain.size else whitened

    def factor(self, point: Point) -> Floats:
        """Return the lower Cholesky factor of half the Gauss-Newton Hessian.

        That matrix is the posterior precision. Rounding in the Jacobian can only slow the
        iteration, because the minimiser is set by the gradient.
        """
        jacobian = self.jacobian(point)
        hessian = jacobian.T @ jacobian
        if self.about is None:
            hessian.ravel()[:: len(hessian) + 1] += 1.0
        else:
            hessian += self.about[1]
        if self.penalty is not None:
            hessian += self.penalty.hessian(point.parameters)
        factor, failed = dpotrf(hessian.T, lower=True, overwrite_a=True)
        if failed:
            raise InputError(
                "the posterior is numerically singular: raise the noise level or lower prior.std"
            )
        return np.asarray(factor)
