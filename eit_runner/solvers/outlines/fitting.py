"""Fitting a fixed set of objects to a frame, and the evidence for that set."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import nnls

from eit_runner.arrays import Floats, Mask
from eit_runner.solvers.outlines.bodies import Body, BodyModel, SolvedBody

# The noise's variance is the stated one times an unknown factor, whose prior is worth this many
# data. So a set of objects is judged by the share of the misfit that it removes.
_PRIOR_DATA = 10.0
# Real plastics in 2D tanks come out with contrasts down to 0.92, not 1. So a level has this much
# more standard deviation than Laplace's approximation gives.
LEVEL_ERROR = 0.04
# An iteration ends when a step can gain less than this, in twice the log posterior.
_ENOUGH = 1.0
_MOST_STEPS = 25
# A step moves an outline by about this many radii at most, beyond which it is far from linear.
_LONGEST_STEP = 0.6
# After a poor step the damping is at least this; less would hardly shorten the next one.
_LEAST_DAMPING = 30.0
# A unit of the level changes the signal as much as this many radii of the outline do.
_LEVEL_REACH = 0.5


@dataclass(frozen=True, eq=False)
class Fit:
    """A body, linearised. ``residual`` and ``jacobian`` are in units of the estimated noise.

    Attributes:
        value: Minus twice the log posterior, up to a constant.
        variance: The factor on the noise's variance.
        pull: The slope of the levels' log prior density, for all or for each.
    """

    solved: SolvedBody
    residual: Floats
    jacobian: Floats
    value: float
    variance: float
    pull: Floats | float

    @property
    def body(self) -> Body:
        return self.solved.body

    @cached_property
    def precision(self) -> Floats:
        """The Gauss-Newton Hessian of half of ``value``."""
        return self.jacobian.T @ self.jacobian + np.eye(self.jacobian.shape[1])

    @cached_property
    def gradient(self) -> Floats:
        gradient = self.residual @ self.jacobian + self.body.parameters
        gradient[self.body.levels] -= self.pull
        return np.asarray(gradient)

    @cached_property
    def factor(self) -> tuple[Floats, bool]:
        return cho_factor(self.precision, lower=True, check_finite=False)

    @cached_property
    def cost(self) -> float:
        """Minus twice the log evidence for these objects, by Laplace's approximation."""
        return self.value + 2 * float(np.log(np.diag(self.factor[0])).sum())

    @cached_property
    def covariance(self) -> Floats:
        return np.asarray(cho_solve(self.factor, np.eye(len(self.precision)), check_finite=False))

    @cached_property
    def free_mean(self) -> Floats:
        """The mean of Laplace's Gaussian, if the levels are neither pulled nor bounded."""
        levels = self.body.levels
        force = self.gradient[levels] + self.pull
        return np.asarray(self.body.parameters - self.covariance[:, levels] @ force)

    @property
    def level_stds(self) -> Floats:
        return np.asarray(np.sqrt(self.covariance.diagonal()[self.body.levels] + LEVEL_ERROR**2))

    def may_be_extreme(self, deviations: float) -> Mask:
        """Mark the objects that are within so many standard deviations of insulator or metal."""
        levels = np.maximum(self.free_mean, self.body.parameters)[self.body.levels]
        return np.asarray(levels > -deviations * self.level_stds)

    def step(self, damping: Floats | float) -> tuple[Floats, float]:
        """Return the damped step that keeps every level at most 0, and its predicted gain."""
        levels, parameters = self.body.levels, self.body.parameters
        matrix = self.precision + np.diag(np.broadcast_to(damping, parameters.shape))
        factor = cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
        step = -cho_solve(factor, self.gradient, check_finite=False)
        if (excess := (parameters + step)[levels]).max(initial=0.0) > 0:
            # The bounds' Lagrange multipliers solve a non-negative least-squares problem.
            columns = cho_solve(factor, np.eye(len(step))[:, levels], check_finite=False)
            root = np.linalg.cholesky(columns[levels])
            step -= columns @ nnls(root.T, np.linalg.solve(root, excess))[0]
        return step, -float(2 * self.gradient @ step + step @ self.precision @ step)


@dataclass(eq=False)
class Fitter:
    """Fits ``operator · response`` to whitened ``data`` by Levenberg and Marquardt's method.

    Each datum counts as ``weight`` of one, which tempers the likelihood.
    """

    model: BodyModel
    operator: Floats
    data: Floats
    pull: Floats | float
    weight: float = 1.0
    solves: int = 0

    def _value(self, solved: SolvedBody) -> tuple[float, Floats, float]:
        residual, body = self.operator @ solved.response - self.data, solved.body
        count = self.weight * (len(residual) + _PRIOR_DATA)
        variance = (float(residual @ residual) + _PRIOR_DATA) / count
        prior = body.parameters @ body.parameters - 2 * np.sum(self.pull * body.objects[:, 0])
        return count * math.log(variance) + float(prior), residual, variance

    def solve(self, body: Body) -> SolvedBody:
        self.solves += 1
        return self.model.solve(body)

    def linearised(self, solved: SolvedBody) -> Fit:
        value, residual, variance = self._value(solved)
        scale = 1 / math.sqrt(variance)
        jacobian = scale * (self.operator @ self.model.jacobian(solved))
        return Fit(solved, scale * residual, jacobian, value, variance, self.pull)

    def fit(self, start: SolvedBody, to_beat: float = math.inf) -> tuple[Fit, bool]:
        """Iterate from ``start``. Return the fit, and whether it came to rest.

        Give up once the cost is unlikely to fall below ``to_beat``.
        """
        fit, damping, slow = self.linearised(start), 1.0, 0
        if not fit.body.signs:
            return fit, True
        for count in range(_MOST_STEPS):
            metric = self._metric(fit.body)
            step, gain = fit.step(damping * metric)
            while step @ (metric * step) > _LONGEST_STEP**2:
                damping = 4 * damping + 1
                step, gain = fit.step(damping * metric)
            if gain < _ENOUGH or slow >= 2:
                return fit, True
            if count and fit.cost - self._hope(fit) > to_beat:
                break
            solved = self.solve(fit.body.at(fit.body.parameters + step))
            gained = fit.value - self._value(solved)[0]
            if gained > 0:
                fit, slow = self.linearised(solved), (slow + 1) * (gained < _ENOUGH)
            if gained < gain / 4:
                damping = 5 * damping + _LEAST_DAMPING
            elif gained > gain / 2:
                damping /= 4
        return fit, False

    def _hope(self, fit: Fit) -> float:
        """Return how far the value could still fall if the model were linear."""
        step, _ = fit.step(0.0)
        after, count = (
            fit.residual + fit.jacobian @ step,
            self.weight * (len(fit.residual) + _PRIOR_DATA),
        )
        share = (after @ after + _PRIOR_DATA / fit.variance) / count
        prior = 2 * (fit.gradient - fit.residual @ fit.jacobian) @ step + step @ step
        return -float(count * math.log(share) + prior)

    def _metric(self, body: Body) -> Floats:
        """Return the square of how far each parameter moves an outline, in radii."""
        level_sets = self.model.level_sets
        reaches = [np.append(_LEVEL_REACH, level_sets.reach(each[1:])) for each in body.objects]
        return np.ravel(reaches) ** 2
