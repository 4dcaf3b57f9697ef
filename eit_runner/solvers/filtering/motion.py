"""How each direction of the image moves, learned by interacting multiple models (IMM).

Every direction has a bank of Kalman filters for its value x and velocity v. Over a step t,

    x ← x + t v + noise,    Cov(noise) = r [[q t + p t³/3, p t²/2], [p t²/2, p t]]  for (x, v),

where r is the variance that one frame leaves in that direction. A random walk has only q, and no
velocity. A model of nearly constant velocity has only p. For each frame:

1. Mix. The motion may have switched to another model, so each model's state moves toward the
   bank's mean: a little if its weight is high, and wholly if its weight is lost.
2. Predict each model, and blend the predictions into one Gaussian for the Gauss-Newton iteration.
3. Update each model with the frame, and multiply its weight by the likelihood of its innovation.

The arithmetic is in ``steps.py``.
"""

from collections import deque
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats

# Directions of about equal information share their weights, which then settle in a few frames.
_GROUP_SIZE = 8
# The size of the noise that really varies between frames is averaged over about this many.
_NOISE_MEMORY = 20
SUDDEN_CHANGE = 4.0
"""A mean squared innovation this many times the expected one restarts the filter."""


@dataclass(frozen=True)
class ProcessNoises:
    """The process noises to choose from, for one usual interval, over one frame's variance.

    Attributes:
        walks: The q of each random walk. The least remembers about 30 frames, and the largest none.
        trends: The p of each model of nearly constant velocity.
    """

    walks: tuple[float, ...] = (1e-3, 3e-2, 1.0, 30.0, 1e3, 1e5)
    trends: tuple[float, ...] = (1e-5, 2e-4, 4e-3, 0.1, 3.0, 100.0)


@cache
def _kernels() -> ModuleType:
    from eit_runner.solvers.filtering import steps  # Numba is slow to import

    return steps


class Prediction(NamedTuple):
    """A Gaussian belief about each direction."""

    value: Floats
    variance: Floats


class InteractingModels:
    """Tracks independent directions, which are ordered from the least to the best determined.

    Args:
        process_noises: The models.
        frame_variance: The variance r that one whole frame leaves in each direction.
        noise_share: The share of that which is due to noise. No number of frames resolves the rest.

    Attributes:
        removable_share: The share of each direction's variance that averaging can remove. It is
            less than ``noise_share`` if some of the stated noise is the same in every frame.
    """

    def __init__(
        self, process_noises: ProcessNoises, frame_variance: Floats, noise_share: Floats
    ) -> None:
        walks, trends = np.array(process_noises.walks), np.array(process_noises.trends)
        self._walk = np.append(walks, np.zeros_like(trends))
        self._trend = np.append(np.zeros_like(walks), trends)
        count, models = len(frame_variance), len(self._walk)
        groups = max(count // _GROUP_SIZE, 1)
        self._group = np.arange(count) * groups // count
        self._outside_best_group = (self._group < groups - 1).astype(float)
        self._state = np.zeros((5, models, count))
        self._weights = np.full((models, groups), 1 / models)
        self._noise_scales = np.ones((models, groups))
        self._frames_averaged = 1
        self._zero = np.zeros(count)
        self._frame_variance, self._noise_share = frame_variance, noise_share
        self.removable_share = noise_share
        # The variance of the best group's unpredicted motion, in each of the latest three frames.
        self._unpredicted = deque([0.0] * 3, maxlen=3)

    def restart(self, value: Floats, variance: Floats) -> None:
        """Forget all frames but this one, and keep what was learned about the motion."""
        self._state[:] = 0.0
        self._state[0], self._state[2] = value, variance
        self._state[4] = np.outer(self._trend, self._frame_variance)

    def rotate(self, rotation: Floats, frame_variance: Floats, noise_share: Floats) -> None:
        """Change to the directions ``old @ rotation``, and drop the correlations that arise."""
        self._state[:2] = self._state[:2] @ rotation
        self._state[2:] = self._state[2:] @ rotation**2
        self.removable_share = self.removable_share / self._noise_share * noise_share
        self._frame_variance, self._noise_share = frame_variance, noise_share

    def advance(self, step: float) -> None:
        """Mix the models, and predict ``step`` usual intervals ahead."""
        # What moves the best-determined directions unpredictably moves the others as far, in the
        # prior's units, though their noise hides it. The median passes over a lone jump.
        median = sorted(self._unpredicted)[1]
        shared_noise = self._zero
        if median:
            shared_noise = (
                median * self._outside_best_group * self._noise_share**2 / self.removable_share
            )
        noises = (self._walk, self._trend, self._frame_variance, shared_noise)
        _kernels().advance(self._state, self._weights, self._group, *noises, step)

    def prediction(self, variance: Floats) -> Prediction:
        """Return the one Gaussian that updates as the bank does, for a frame of ``variance``."""
        return self._blend(self._state, variance)

    def _blend(self, state: Floats, variance: Floats) -> Prediction:
        moments = np.zeros((2, len(variance)))
        _kernels().blend(state, self._weights, self._group, variance, moments)
        return Prediction(*moments)

    def update(
        self, observed: Floats, variance: Floats, gap_variance: Floats | None = None
    ) -> float:
        """Take in a frame. Return its mean squared innovation over the expected one.

        ``gap_variance`` is that of a shift due to missing values, which is not noise or motion.
        """
        if gap_variance is None:
            gap_variance = self._zero
        self._frames_averaged = min(self._frames_averaged + 1, _NOISE_MEMORY)
        self.removable_share = np.empty(len(observed))  # earlier results keep the old array
        bank = (self._state, self._weights, self._noise_scales, self._group)
        frame = (observed, variance, gap_variance, self._noise_share)
        innovation_ratio, unpredicted = _kernels().update(
            *bank, *frame, 1 / self._frames_averaged, self.removable_share
        )
        self._unpredicted.append(unpredicted)
        return float(innovation_ratio)

    def update_and_look_back(
        self, observed: Floats | None, variance: Floats, gap_variance: Floats | None
    ) -> tuple[Prediction, float]:
        """Update. Return the prediction under the new weights, and what ``update`` returns."""
        predicted = self._state.copy()
        innovation_ratio = 0.0
        if observed is not None:
            innovation_ratio = self.update(observed, variance, gap_variance)
        return self._blend(predicted, variance), innovation_ratio
