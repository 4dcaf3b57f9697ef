"""How each direction of the image moves, learned by interacting multiple models.

Every direction has a bank of Kalman filters that differ in their process noise. Each is weighted
by how well it has predicted, and borrows the bank's mean state when its weight is lost.
"""

from collections import deque
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats

# Directions of about equal information share their weights, which then settle in a few frames.
_GROUP = 8
# The size of the noise that really varies between frames is averaged over about this many.
_MEMORY = 20
SUDDEN = 4.0
"""A mean squared innovation this many times the expected one is a sudden change."""


@dataclass(frozen=True)
class Motions:
    """The process noises to choose from, for one usual interval, over one frame's variance.

    Attributes:
        walks: Of random walks. The least remembers about 30 frames, and the largest none.
        trends: Of the velocity, in models of nearly constant velocity.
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


class Bank:
    """Tracks independent directions, in order of their information.

    ``unit`` is the variance that one whole frame leaves in each, and ``noisy`` the share of that
    which is due to noise. The rest is what no number of frames resolves.

    Attributes:
        varying: The share of each direction's variance that averaging over frames can remove.
    """

    def __init__(self, motions: Motions, unit: Floats, noisy: Floats) -> None:
        walks, trends = np.array(motions.walks), np.array(motions.trends)
        self._walk, self._trend = np.append(walks, 0 * trends), np.append(0 * walks, trends)
        count, models = len(unit), len(self._walk)
        groups = max(count // _GROUP, 1)
        self._group = np.arange(count) * groups // count
        self._weaker = (self._group < groups - 1).astype(float)
        self._weights = np.full((models, groups), 1 / models)
        self._scales, self._seen = np.ones((models, groups)), 1
        self._state, self._zero = np.zeros((5, models, count)), np.zeros(count)
        self._unit, self._noisy, self.varying = unit, noisy, noisy
        self._jolts = deque([0.0] * 3, maxlen=3)

    def restart(self, value: Floats, variance: Floats) -> None:
        """Forget all frames but this one, and keep what was learned about the motion."""
        self._state[:] = 0.0
        self._state[0], self._state[2] = value, variance
        self._state[4] = np.outer(self._trend, self._unit)

    def turn(self, rotation: Floats, unit: Floats, noisy: Floats) -> None:
        """Change to the directions ``old @ rotation``, and drop the correlations that arise."""
        self._state[:2] = self._state[:2] @ rotation
        self._state[2:] = self._state[2:] @ rotation**2
        self.varying = self.varying / self._noisy * noisy
        self._unit, self._noisy = unit, noisy

    def advance(self, step: float) -> None:
        """Predict ``step`` usual intervals ahead."""
        # What moves the best-seen directions unpredictably moves the others as far, in the prior's
        # units, though their noise hides it. The median passes over a lone jump.
        size = sorted(self._jolts)[1]
        jolt = size * self._weaker * self._noisy**2 / self.varying if size else self._zero
        noises = (self._walk, self._trend, self._unit, jolt)
        _kernels().advance(self._state, self._weights, self._group, *noises, step)

    def prediction(self, variance: Floats) -> Prediction:
        """Return the one Gaussian that updates as the bank does, for a frame of ``variance``."""
        return self._blend(self._state, variance)

    def _blend(self, state: Floats, variance: Floats) -> Prediction:
        moments = np.zeros((2, len(variance)))
        _kernels().blend(state, self._weights, self._group, variance, moments)
        return Prediction(*moments)

    def update(self, observed: Floats, variance: Floats, slack: Floats | None = None) -> float:
        """Take in a frame. Return its mean squared innovation over the expected one.

        ``slack`` is the variance of a shift in the frame that is neither noise nor motion.
        """
        self._seen, self.varying = min(self._seen + 1, _MEMORY), np.empty(len(observed))
        bank = (self._state, self._weights, self._scales, self._group)
        frame = (observed, variance, self._zero if slack is None else slack, self._noisy)
        surprise, jolt = _kernels().update(*bank, *frame, 1 / self._seen, self.varying)
        self._jolts.append(jolt)
        return float(surprise)

    def hindsight(
        self, observed: Floats | None, variance: Floats, slack: Floats | None
    ) -> tuple[Prediction, float]:
        """Update. Return the prediction of the models that proved right, and the surprise."""
        state = self._state.copy()
        surprise = 0.0 if observed is None else self.update(observed, variance, slack)
        return self._blend(state, variance), surprise
