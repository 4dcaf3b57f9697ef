"""The function that solvers minimise for one frame: minus twice the log posterior density."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from eit_runner.arrays import Floats
from eit_runner.bayes.likelihood import Likelihood
from eit_runner.bayes.positivity import Positivity
from eit_runner.errors import InputError
from eit_runner.forward.model import Model, State
from eit_runner.priors.total_variation import TotalVariation


class Gaussian(NamedTuple):
    """A belief about the parameters."""

    mean: Floats
    precision: Floats


class Point(NamedTuple):
    """What is known at some parameters, whatever the data.

    Attributes:
        state: The solved forward model.
        prediction: The whitened data that it predicts.
        prior_value: The prior's terms of the objective.
    """

    parameters: Floats
    state: State
    prediction: Floats
    prior_value: float

    def value(self, data: Floats) -> float:
        """Return the objective here, for whitened ``data``."""
        residual = self.prediction - data
        return float(residual @ residual) + self.prior_value


@dataclass(frozen=True, eq=False)
class Objective:
    """``‖prediction(a) - data‖² + ‖a‖² + penalty(a)``, for whitened data.

    A Kalman filter gives another ``prior``, of mean m and precision Λ. Then ``(a - m)ᵀ Λ (a - m)``
    takes the place of ``‖a‖²``.
    """

    model: Model
    likelihood: Likelihood
    positivity: Positivity | None = None
    penalty: TotalVariation | None = None
    prior: Gaussian | None = None

    def point(self, parameters: Floats) -> Point | None:
        """Solve the model. ``None`` means that ``parameters`` describe no physical body."""
        state = self.model.solve(parameters)
        return None if state is None else self.solved_point(parameters, state)

    def solved_point(self, parameters: Floats, state: State) -> Point:
        """Return the point where the model has been solved already."""
        prediction = self.likelihood.operator @ state.response
        if self.likelihood.gain.size:
            prediction += self.likelihood.gain @ parameters
        return Point(parameters, state, prediction, self.prior_value(parameters))

    def prior_value(self, parameters: Floats) -> float:
        offset = parameters if self.prior is None else parameters - self.prior.mean
        value = float(offset @ self._prior_gradient(parameters))
        return value if self.penalty is None else value + self.penalty.value(parameters)

    def _prior_gradient(self, parameters: Floats) -> Floats:
        if self.prior is None:
            return parameters
        return self.prior.precision @ (parameters - self.prior.mean)

    def gradient(self, point: Point, residual: Floats) -> Floats:
        """Return half the gradient by one adjoint solve, for ``residual = prediction - data``."""
        gradient = self.model.gradient(point.state, residual @ self.likelihood.operator)
        gradient += self._prior_gradient(point.parameters)
        if self.likelihood.gain.size:
            gradient += residual @ self.likelihood.gain
        if self.penalty is not None:
            gradient += self.penalty.gradient(point.parameters)
        return gradient

    @cached_property
    def single_operator(self) -> Floats:
        """The likelihood's operator in single precision, for the reduced models' Jacobians."""
        return self.likelihood.operator.astype(np.float32)

    def jacobian(self, point: Point) -> Floats:
        """Differentiate the prediction, (rank, parameters)."""
        jacobian = self.model.jacobian(point.state)
        single = jacobian.dtype == np.float32
        whitened = (self.single_operator if single else self.likelihood.operator) @ jacobian
        whitened = whitened.astype(np.float64, copy=False)
        return whitened + self.likelihood.gain if self.likelihood.gain.size else whitened

    def factor(self, point: Point, jacobian: Floats | None = None) -> Floats:
        """Return the lower Cholesky factor of JᵀJ + I, which is half the Gauss-Newton Hessian.

        That matrix is the posterior precision. Rounding in the Jacobian can only slow the
        iteration, because the minimiser is set by the gradient. Give the ``jacobian`` at ``point``
        if it is at hand.
        """
        if jacobian is None:
            jacobian = self.jacobian(point)
        hessian = jacobian.T @ jacobian
        if self.prior is None:
            hessian.ravel()[:: len(hessian) + 1] += 1.0
        else:
            hessian += self.prior.precision
        if self.penalty is not None:
            hessian += self.penalty.hessian(point.parameters)
        factor, failed = dpotrf(hessian.T, lower=True, overwrite_a=True)
        if failed:
            raise InputError(
                "the posterior is numerically singular: raise the noise level or lower prior.std"
            )
        return np.asarray(factor)
