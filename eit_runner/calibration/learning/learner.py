"""Imaging a few frames with the full model while their variances are learned.

Gauss-Newton steps alternate with MacKay's updates of the variances. So what is still nonlinear
counts as model error, and damps the early steps.
"""

import math
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, weighted_medians
from eit_runner.bayes.instrument import TERMS, Instrument
from eit_runner.bayes.linear_gaussian import LinearFit, LinearGaussian
from eit_runner.calibration.instrument import DRIFT_STDS, UNCALIBRATED_STDS, fit_instrument
from eit_runner.calibration.learning.inputs import LEAST_NOISE, LearningInputs, signal_variance_of
from eit_runner.calibration.learning.noise_shape import LEAST_FREEDOM
from eit_runner.calibration.learning.reciprocal_split import (
    FIELD,
    INSIDE,
    OUTSIDE,
    ReciprocalSplit,
    split_by_reciprocity,
)
from eit_runner.calibration.noise_fit import level_is_stated
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.full_model import FullModel
from eit_runner.forward.model import State
from eit_runner.forward.response import measurement_operator, resistance_matrix
from eit_runner.solvers.gauss_newton import iterate
from eit_runner.solvers.line_search import LineSearch

MOST_NOISE = 0.1
"""As a share of a frame's signal. Beyond it, a misfit is a fault and no noise."""
_STEPS_PER_ROUND = 3
_UPDATES_PER_STEP = 4
# A step is halved until it gains anything, four times at most.
_HALVING = LineSearch(0.0, shortest_step=1 / 16, smallest_share=0.5, largest_share=0.5)
# The prior is not shrunk below this.
_LEAST_PRIOR_SCALE = 1 / 32
# An instrument term starts at the first share of its bound, and stays above the second.
_START_SHARE = 0.3
_LEAST_SHARE = 1e-3
# An update changes a variance by at most this factor, so that the fixed point does not overshoot.
_LARGEST_UPDATE = 16.0


@dataclass(eq=False)
class LearningFrame:
    """One frame that is learned from. Variances are in units of the noise's shape.

    Attributes:
        signal_variance: The mean square of its change from the empty tank.
        noise, discrepancy_variance: The variances of the noise and of the model's error.
        parameters, state, jacobian: Its image so far, and the forward model there.
        fit: The latest one of its linearised model, whose data were ``linear_data``.
    """

    voltages: Floats
    signal_variance: float
    noise: float
    discrepancy_variance: float
    parameters: Floats
    state: State
    jacobian: Floats | None
    fit: LinearFit | None = None
    linear_data: Floats | None = None

    @property
    def variances(self) -> tuple[float, float]:
        """Those of the rows inside and outside the range of the measurement operator."""
        return self.noise + self.discrepancy_variance, self.noise

    def move_to(self, parameters: Floats, state: State) -> None:
        self.parameters, self.state, self.jacobian = parameters, state, None


class Learner:
    """A ``Method`` of Gauss-Newton for all frames at once.

    Args:
        learning: The frames, and what the user has stated.
        instrument: As it is known so far.
        shape: Of the noise; the noise itself if its level is stated, (measurements,), V.

    Attributes:
        stds: The standard deviation of each of the instrument's terms, and the prior's scale.
    """

    def __init__(self, learning: LearningInputs, instrument: Instrument, shape: Floats) -> None:
        inputs, body = learning.calibration, learning.body
        prior, self._mesh = inputs.prior, inputs.mesh
        self.instrument, self.shape, self.iterations = instrument, shape, 0
        self._prior, self._ideal = prior, instrument
        self._level_is_stated = level_is_stated(inputs)
        self._has_reference = inputs.reference is not None
        fem = electrode_model(self._mesh)
        self._model = FullModel(
            fem, prior.modes.vectors, body.background, prior.link, body.contact_impedance
        )
        self.frames = self._starting_frames(learning.frames, instrument.voltages(body.resistance))

        self._splits: list[ReciprocalSplit] = []

        resizable = prior.resizable and not self._level_is_stated
        self._bounds = {FIELD: (_LEAST_PRIOR_SCALE if resizable else 1.0, 1.0)}
        self.stds = {FIELD: 1.0}
        for name, most in (DRIFT_STDS if self._has_reference else UNCALIBRATED_STDS).items():
            given = getattr(inputs.noise, name)
            self._bounds[name] = (_LEAST_SHARE * most, most) if given is None else (given, given)
            self.stds[name] = _START_SHARE * most if given is None else given

    def _starting_frames(self, frames: Floats, empty_voltages: Floats) -> list[LearningFrame]:
        if not len(frames):
            return []
        start = np.zeros(self._model.n_parameters)
        state = self._model.solve(start)
        assert state is not None, "a homogeneous body is always physical"
        jacobian, started = self._model.jacobian(state), []
        for voltages in frames:
            variance = signal_variance_of(voltages, empty_voltages, self.shape)
            variances = (1.0, 0.0) if self._level_is_stated else (MOST_NOISE**2 * variance,) * 2
            started.append(LearningFrame(voltages, variance, *variances, start, state, jacobian))
        return started

    @property
    def log_evidence(self) -> float:
        """That of all frames, up to a constant that depends on ``shape`` alone."""
        return sum(frame.fit.log_evidence for frame in self.frames if frame.fit is not None)

    def run_round(self) -> None:
        """Take a few steps on every frame, with the instrument as it is known so far."""
        if self.frames:
            operator = measurement_operator(self.instrument.protocol, self.instrument.weights)
            self._splits = [self._split(frame, operator) for frame in self.frames]
            iterate(self, self.iterations + _STEPS_PER_ROUND)

    def propose(self) -> list[Floats]:
        """Linearise, and update the variances. Return each frame's step."""
        models = []
        for frame, split in zip(self.frames, self._splits, strict=True):
            if frame.jacobian is None:
                frame.jacobian = self._model.jacobian(frame.state)
            models.append(split.linearised(frame.parameters, frame.state.response, frame.jacobian))
        for _ in range(_UPDATES_PER_STEP):
            fits = [self._refit(f, *model) for f, model in zip(self.frames, models, strict=True)]
            self._update_stds(fits)
        return [fit.mean(FIELD) - f.parameters for f, fit in zip(self.frames, fits, strict=True)]

    def take(self, step: list[Floats]) -> bool:
        for frame, split, direction in zip(self.frames, self._splits, step, strict=True):
            self._descend(frame, split, direction)
        self.iterations += 1
        return True

    def refit_instrument(self) -> None:
        """With no reference, fit the instrument to the weakest frame as if its image were known.

        The background is by definition what most of the tank has, so each image's median is first
        taken out of it.
        """
        constant = self._prior.project(self._mesh, np.ones(self._mesh.n_nodes))
        fields = [self._model.modes @ frame.parameters for frame in self.frames]
        medians = weighted_medians(self._mesh.node_weights, fields)
        for frame, median in zip(self.frames, medians, strict=True):
            centred = frame.parameters - median * constant
            if (state := self._model.solve(centred)) is not None:
                frame.move_to(centred, state)
        weakest, self.instrument = self.frames[0], self._ideal
        for _ in range(2):  # the second pass takes up what was not linear
            resistance = self._resistance(weakest)
            self.instrument = fit_instrument(self.instrument, resistance, weakest.voltages)
        # The background is now known as well as a reference would give it.
        least, most = self._bounds["background_drift"]
        most = max(least, min(most, DRIFT_STDS["background_drift"]))
        self._bounds["background_drift"] = least, most
        self.stds["background_drift"] = min(self.stds["background_drift"], most)

    def _resistance(self, frame: LearningFrame) -> Floats:
        return resistance_matrix(frame.state.response, self._mesh.n_electrodes)

    def _split(self, frame: LearningFrame, operator: Floats) -> ReciprocalSplit:
        known = np.isfinite(frame.voltages)
        columns = self.instrument.columns(self._resistance(frame))
        return split_by_reciprocity(
            operator[known],
            (frame.voltages - self.instrument.offset)[known],
            {name: block[known] for name, block in columns.items()},
            self.shape[known],
        )

    def _stds_for(self, frame: LearningFrame) -> dict[str, float]:
        """With a reference, the terms hold for the strongest frame, and fall with the noise."""
        share = math.sqrt(frame.noise / self.frames[-1].noise) if self._has_reference else 1.0
        return self.stds | {name: min(share, 1.0) * self.stds[name] for name in TERMS}

    def _refit(self, frame: LearningFrame, model: LinearGaussian, data: Floats) -> LinearFit:
        """Fit a frame's linearised model, and update the variances of its noise and model error."""
        fit = model.fit(data, self._stds_for(frame), frame.variances)
        frame.fit, frame.linear_data = fit, data
        if self._level_is_stated:
            return fit
        inside, outside = fit.noise_statistics(INSIDE), fit.noise_statistics(OUTSIDE)
        before = frame.noise + frame.discrepancy_variance
        estimate = inside.sum_of_squares / max(inside.degrees_of_freedom, 0.1)
        total = before * _limited(estimate / before)
        if outside.degrees_of_freedom >= LEAST_FREEDOM:
            frame.noise = max(outside.sum_of_squares / outside.degrees_of_freedom, LEAST_NOISE**2)
            frame.discrepancy_variance = max(total - frame.noise, 0.0)
        else:  # nothing tells noise from model error, so they keep their proportion
            frame.noise = max(frame.noise * total / before, LEAST_NOISE**2)
            frame.discrepancy_variance = max(total - frame.noise, frame.noise)
        return fit

    def _update_stds(self, fits: list[LinearFit]) -> None:
        for name, (least, most) in self._bounds.items():
            counted = fits[-1:] if name == FIELD else fits  # the prior is sized for the strongest
            squares, freedom = np.sum([fit.block_statistics(name) for fit in counted], axis=0)
            std = self.stds[name] * math.sqrt(_limited(squares / max(freedom, 1e-9)))
            self.stds[name] = min(max(std, least), most)

    def _descend(self, frame: LearningFrame, split: ReciprocalSplit, direction: Floats) -> None:
        """Step down the nonlinear objective, in which the instrument's terms are marginalised."""
        instrument, stds = split.instrument_model(), self._stds_for(frame)

        def objective(parameters: Floats, state: State) -> float:
            misfit = instrument.fit(split.residual(state.response), stds, frame.variances).misfit
            return misfit + float(parameters @ parameters) / stds[FIELD] ** 2

        def evaluate(length: float) -> tuple[float, tuple[Floats, State]] | None:
            trial = frame.parameters + length * direction
            state = self._model.solve(trial)
            return None if state is None else (objective(trial, state), (trial, state))

        if found := _HALVING(evaluate, objective(frame.parameters, frame.state), slope=0.0):
            frame.move_to(*found[2])


def _limited(factor: float) -> float:
    return min(max(factor, 1 / _LARGEST_UPDATE), _LARGEST_UPDATE)
