"""``noise=auto``: learning the noise, the instrument and the prior's size from a few frames.

Each frame is linearised with the full model. Gauss-Newton steps alternate with updates of the
variances, so that what is still nonlinear counts as model error and damps the early steps.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.evidence import Fit, LinearFrame, Misfit, split_frame
from eit_runner.bayes.instrument import DRIFTING, TERMS, UNCALIBRATED, Instrument
from eit_runner.calibration.noise_shape import ENOUGH
from eit_runner.forward.full_model import FullModel
from eit_runner.forward.model import State
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator, resistance_matrix

# Gauss-Newton steps in a round, updates of the variances for each, and halvings of a step.
_STEPS, _UPDATES, _HALVINGS = 3, 4, 5
LEAST_NOISE = 2e-5
"""As a share of each voltage. The best instruments reach it, and simulated data may have none."""
# The prior is not shrunk below this, and a term not below this share of its bound.
_LEAST_SCALE, _LEAST_TERM = 1 / 32, 1e-3
# An update changes a variance by at most this factor, so that the fixed point does not overshoot.
_TRUST = 16.0


@dataclass(eq=False)
class Frame:
    """One frame that is learned from. Variances are in units of the noise's shape.

    Attributes:
        signal: The mean square of its change from the empty tank.
        noise, model: The variance of its noise, and that of the model's error.
    """

    voltages: Floats
    measured: Mask
    signal: float
    noise: float
    model: float
    parameters: Floats
    state: State
    jacobian: Floats | None = None
    fit: Fit | None = None
    linear: LinearFrame | None = None


@dataclass(eq=False)
class Learner:
    """The state of the search.

    Attributes:
        shape: Of the noise, (measurements,), V.
        given: The standard deviations that are not to be learned, by term; ``prior`` for its scale.
        has_level: Whether ``shape`` is the noise itself, as the user gave it.
    """

    model: FullModel
    instrument: Instrument
    shape: Floats
    frames: list[Frame]
    given: dict[str, float]
    has_level: bool
    referenced: bool
    stds: Floats = field(init=False)

    def __post_init__(self) -> None:
        bounds = DRIFTING if self.referenced else UNCALIBRATED
        names, limits = ("prior", *TERMS), np.array([1.0, *bounds.values()])
        self._high = np.array([self.given.get(n, b) for n, b in zip(names, limits, strict=True)])
        least = limits * np.array([_LEAST_SCALE, *[_LEAST_TERM] * len(TERMS)])
        self._low = np.where([name in self.given for name in names], self._high, least)
        self.stds = np.clip(limits * [1, *[0.3] * len(TERMS)], self._low, self._high)
        self.frames = [replace(frame) for frame in self.frames]

    @property
    def log_evidence(self) -> float:
        return sum(frame.fit.log_evidence for frame in self.frames if frame.fit is not None)

    def _resistance(self, frame: Frame) -> Floats:
        return resistance_matrix(frame.state.response, self.instrument.protocol.n_electrodes)

    def round(self) -> None:
        """Take a few steps on every frame, with the instrument as it is known so far."""
        stated = self.instrument.protocol
        operator = measurement_operator(
            Protocol(stated.currents, stated.injection, self.instrument.weights)
        )
        splits = []
        for frame in self.frames:
            keep, columns = frame.measured, self.instrument.columns(self._resistance(frame))
            values = (frame.voltages - self.instrument.offset)[keep]
            blocks = [columns[name][keep] for name in TERMS]
            splits.append(split_frame(operator[keep], values, blocks, self.shape[keep]))
        for _ in range(_STEPS):
            linear = []
            for frame, split in zip(self.frames, splits, strict=True):
                if frame.jacobian is None:
                    frame.jacobian = self.model.jacobian(frame.state)
                linear.append(
                    LinearFrame(split, frame.state.response, frame.jacobian, frame.parameters)
                )
            for _ in range(_UPDATES):
                self._update(linear)
            for frame, split in zip(self.frames, splits, strict=True):
                self._step(frame, Misfit(split, self._stds(frame), frame.noise, frame.model))

    def _stds(self, frame: Frame) -> Floats:
        """With a reference, the instrument's terms are stated for the strongest, last frame."""
        share = math.sqrt(frame.noise / self.frames[-1].noise) if self.referenced else 1.0
        return self.stds * np.array([1.0, *[min(share, 1.0)] * len(TERMS)])

    def _update(self, linear: list[LinearFrame]) -> None:
        fits = []
        for frame, problem in zip(self.frames, linear, strict=True):
            fits.append(fit := problem.fit(self._stds(frame), frame.noise, frame.model))
            frame.fit, frame.linear = fit, problem
            if self.has_level:
                continue
            total = frame.noise + frame.model
            wanted = float(np.clip(fit.inside[0] / fit.inside[1], total / _TRUST, total * _TRUST))
            if fit.outside[1] >= ENOUGH:
                frame.noise = max(fit.outside[0] / fit.outside[1], LEAST_NOISE**2)
            else:  # nothing tells noise from model error, so they keep their proportion
                frame.noise = max(frame.noise * wanted / total, LEAST_NOISE**2)
            frame.model = max(
                wanted - frame.noise, 0.0 if fit.outside[1] >= ENOUGH else frame.noise
            )
        energies, counts = (
            np.sum([getattr(f, n) for f in fits], 0) for n in ("energies", "counts")
        )
        energies[0], counts[0] = fits[-1].energies[0], fits[-1].counts[0]  # sized for the strongest
        factors = np.clip(energies / counts.clip(1e-9), 1 / _TRUST, _TRUST)
        self.stds = np.clip(self.stds * np.sqrt(factors), self._low, self._high)

    def _step(self, frame: Frame, misfit: Misfit) -> None:
        assert frame.fit is not None
        step = frame.fit.mean[: len(frame.parameters)] - frame.parameters
        before = misfit(frame.state.response, frame.parameters)
        for halving in range(_HALVINGS):
            trial = frame.parameters + step / 2**halving
            state = self.model.solve(trial)
            if state is not None and misfit(state.response, trial) < before:
                frame.parameters, frame.state, frame.jacobian = trial, state, None
                return

    def recalibrate(self, ideal: Instrument, constant: Floats) -> None:
        """With no reference, fit the instrument to the weakest frame as if its image were known.

        The background is by definition what most of the tank has, so each image's median is first
        taken out of it. ``constant`` are the coefficients of a field of ones.
        """
        weights = self.model.fem.mesh.node_weights
        for frame in self.frames:
            field_ = self.model.modes @ frame.parameters
            median = np.quantile(field_, 0.5, weights=weights, method="inverted_cdf")
            centred = frame.parameters - median * constant
            if (state := self.model.solve(centred)) is not None:
                frame.parameters, frame.state, frame.jacobian = centred, state, None
        weakest, self.instrument = self.frames[0], ideal
        for _ in range(2):  # the second pass takes up what was not linear
            self.instrument = self.instrument.fitted(self._resistance(weakest), weakest.voltages)
        index = 1 + TERMS.index("background_drift")
        self._high[index] = max(self._low[index], DRIFTING["background_drift"])
        self.stds = np.minimum(self.stds, self._high)
