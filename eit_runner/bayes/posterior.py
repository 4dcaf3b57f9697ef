"""The posterior: a forward model, a prior, and everything known of the measurement errors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.expansion import Expansion
from eit_runner.bayes.noise import NoiseModel
from eit_runner.bayes.objective import Objective
from eit_runner.bayes.objectives import Objectives
from eit_runner.bayes.positivity import Positivity
from eit_runner.diagnostics.frame_checks import FrameChecks
from eit_runner.errors import InputError
from eit_runner.forward.model import Model
from eit_runner.forward.protocol import Protocol
from eit_runner.geometry.clusters import spread_points
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior
from eit_runner.priors.total_variation import TotalVariation, total_variation
from eit_runner.reduction.approximation_error import ApproximationError

# Positivity is first tested at this many nodes, or at four for each mode if that is more.
_PROBES = 256
# Total variation is quadratic below a change of this many prior deviations across the body.
_SMOOTHING = 0.3


@dataclass(frozen=True, eq=False)
class Posterior:
    """The density of whitened parameters a, which are N(0, I) under the prior, given a frame.

    Get one from ``Problem.reduce`` or ``Problem.full``. A frame is a vector of voltages, V, in the
    order of ``protocol``, with NaN for what was not measured.

    Attributes:
        mesh: The inversion mesh.
        prior: The prior, at the calibrated background.
        protocol: The currents and readings of a frame.
        n_sigma: The number of conductivity modes, which come first in a.
        n_u: The number of potential modes; ``None`` for the full model.
    """

    mesh: Mesh = field(repr=False)
    prior: Prior = field(repr=False)
    protocol: Protocol = field(repr=False)
    model: Model = field(repr=False)
    errors: NoiseModel = field(repr=False)
    model_error: ApproximationError | None = field(repr=False)
    checks: FrameChecks = field(repr=False)
    n_sigma: int
    n_u: int | None = None

    @property
    def n_parameters(self) -> int:
        """The length of a: ``n_sigma``, and one for each electrode if impedances are estimated."""
        return self.model.n_parameters

    def conductivity(self, parameters: ArrayLike) -> Floats:
        """Return the nodal conductivity for ``parameters``, (nodes,), S/m."""
        return self.expansion.conductivity(self._checked(parameters))

    def voltages(self, parameters: ArrayLike) -> Floats:
        """Predict a frame for ``parameters``, calibration included, (measurements,), V."""
        return self._operator @ self._response(parameters) + self.errors.offset

    def susceptivity(self, parameters: ArrayLike) -> Floats | None:
        """Return the nodal ωε for ``parameters``, S/m; ``None`` unless the problem is complex."""
        return self.expansion.susceptivity(self._checked(parameters))

    def log_density(self, parameters: ArrayLike, voltages: ArrayLike) -> float:
        """Return the log posterior density of ``parameters`` given the frame ``voltages``.

        It leaves out a constant that depends on the frame alone, and is minus infinity where the
        parameters describe no physical body.
        """
        objective, data = self._given(voltages)
        if (point := objective.point(self._checked(parameters))) is None:
            return -np.inf
        residual = point.prediction - data
        return -(float(residual @ residual) + point.prior_value) / 2

    def gradient(self, parameters: ArrayLike, voltages: ArrayLike) -> Floats:
        """Differentiate ``log_density`` by one adjoint solve, (parameters,); NaN if unphysical."""
        objective, data = self._given(voltages)
        if (point := objective.point(self._checked(parameters))) is None:
            return np.full(self.n_parameters, np.nan)
        return -objective.gradient(point, point.prediction - data)

    def require_real(self, solver: str) -> None:
        """Refuse a complex posterior, for a ``solver`` that knows only the conductivity."""
        if self.expansion.susceptivity_modes is not None:
            raise InputError(f"{solver} cannot image a susceptivity: use GaussNewton or OneStep")

    def frame(self, voltages: ArrayLike) -> tuple[Floats, Mask]:
        """Check a frame. Return its measured values, and which those are."""
        values, count = np.asarray(voltages), self.protocol.n_measurements
        if values.shape != (count,) or values.dtype.kind not in "iuf":
            raise InputError(
                f"a frame is a vector of {count} real numbers, not shape {values.shape} of "
                f"{values.dtype}: give one value for each measurement of the protocol"
            )
        measured = np.isfinite(values)
        if not measured.any():
            raise InputError("a frame holds no finite value: leave it out")
        return values[measured].astype(np.float64, copy=False), measured

    @cached_property
    def objectives(self) -> Objectives:
        return self._real_objectives()

    @cached_property
    def expansion(self) -> Expansion:
        return self._real_expansion()

    def _real_objectives(self) -> Objectives:
        return Objectives(
            self.model,
            self.protocol,
            self.errors,
            self.model_error,
            self._positivity,
            self._penalty,
        )

    def _real_expansion(self) -> Expansion:
        prior = self.prior
        modes = np.ascontiguousarray(prior.modes.vectors[:, : self.n_sigma])
        return Expansion(modes, prior.modes.left_out(self.n_sigma), prior.background, prior.link)

    def _response(self, parameters: ArrayLike) -> Floats:
        state = self.objectives.model.solve(self._checked(parameters))
        if state is None:
            raise InputError("these parameters give a conductivity of zero or less: shrink them")
        return state.response

    @cached_property
    def _operator(self) -> Floats:
        return self.model.operator(self.errors.applied_to(self.protocol))

    @cached_property
    def _positivity(self) -> Positivity | None:
        if self.prior.logarithmic:
            return None
        probes = spread_points(self.mesh.nodes, max(_PROBES, 4 * self.n_sigma))
        return Positivity(self.expansion.modes, probes)

    @cached_property
    def _penalty(self) -> TotalVariation | None:
        if not (weight := self.prior.total_variation):
            return None
        smoothing = _SMOOTHING * float(np.sqrt(self.prior.modes.total_variance))
        return total_variation(self.mesh, self.expansion.modes, weight, smoothing)

    def _given(self, voltages: ArrayLike) -> tuple[Objective, Floats]:
        frame = np.asarray(voltages)
        kind = complex if np.iscomplexobj(frame) else float
        return self._whitened(frame.astype(kind, copy=False).tobytes(), kind)

    @cached_property
    def _whitened(self) -> Callable[[bytes, type], tuple[Objective, Floats]]:
        @lru_cache(1)  # a sampler asks for one frame thousands of times
        def whitened(frame: bytes, kind: type) -> tuple[Objective, Floats]:
            values, measured = self.frame(np.frombuffer(frame, kind))
            objective, _ = self.objectives(values, measured)
            return objective, objective.likelihood.whiten(values)

        return whitened

    def _checked(self, parameters: ArrayLike) -> Floats:
        values = np.asarray(parameters, dtype=float)
        if values.shape != (self.n_parameters,):
            raise InputError(
                f"the parameters have shape {values.shape}: give {self.n_parameters} numbers"
            )
        return values
