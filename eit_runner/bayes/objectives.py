"""The objective that suits each frame: its measured values, its own noise, and its signal."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.likelihood import Likelihood, build_likelihood
from eit_runner.bayes.noise import NoiseModel, grown, usable_std
from eit_runner.bayes.objective import Objective
from eit_runner.bayes.positivity import Positivity
from eit_runner.forward.model import Model
from eit_runner.forward.protocol import Protocol
from eit_runner.priors.total_variation import TotalVariation
from eit_runner.reduction.approximation_error import ApproximationError

if TYPE_CHECKING:
    from collections.abc import Callable

# Sets of measured values that stay prepared: KTC2023's seven levels fit, at 20 MB each.
_SETS = 8
KEPT = 16
"""Objectives that stay prepared. A series passes through about this many sizes of signal."""
# The variance that follows the signal is rounded to steps of √2, so that frames share objectives,
# and kept within a factor of 256 of the learned one.
_STEPS, _LOWEST, _HIGHEST = 2, -16, 16
# The prior is sized for a strong frame, and would turn an empty one's noise into speckle if the
# model's error fell below this share of its stated variance.
_LEAST_MODEL_ERROR = 1 / 32
# Whitening anew costs about as much as a solve. It is done for a frame whose noise differs from the
# empty tank's by more than this root mean square of the logarithm, or by this factor anywhere. A
# learned growth covers smaller changes already, and doubles both.
_TYPICAL_CHANGE, _LARGEST_CHANGE = 0.15, 2.0


@dataclass(frozen=True, eq=False)
class Objectives:
    """A model, with all that is known of its errors and of the measurements'."""

    model: Model
    protocol: Protocol
    errors: NoiseModel
    model_error: ApproximationError | None = None
    positivity: Positivity | None = None
    penalty: TotalVariation | None = None

    def __call__(self, voltages: Floats, measured: Mask) -> tuple[Objective, bool]:
        """Return the objective for the ``measured`` ``voltages``, and whether it is shared."""
        key = measured.tobytes()
        errors, level = self._errors(key), 0
        if errors.growth is not None:
            change = (voltages - errors.empty) / errors.std
            signal = math.sqrt(change @ change / len(change)) / errors.growth.signal
            level = min(max(round(_STEPS * math.log2(grown(signal) + 1e-300)), _LOWEST), _HIGHEST)
        if errors.relative or errors.of_range:
            variance = errors.variance_of(voltages)
            logs = np.log(variance.clip(1e-300) / errors.std**2) / (4 if errors.growth else 2)
            typical = math.sqrt(logs @ logs / len(logs))
            if typical > _TYPICAL_CHANGE or logs.max() > math.log(_LARGEST_CHANGE):
                likelihood = self._likelihood(key, usable_std(np.sqrt(variance)))
                return self._at_level(likelihood, level), False
        return self._objective(key, level), True

    @cached_property
    def _errors(self) -> "Callable[[bytes], NoiseModel]":
        return lru_cache(_SETS)(lambda key: self.errors.select(np.frombuffer(key, dtype=bool)))

    @cached_property
    def _operator(self) -> "Callable[[bytes], Floats]":
        protocol = self.errors.applied_to(self.protocol)
        return lru_cache(1)(
            lambda key: self.model.operator(protocol.select(np.frombuffer(key, dtype=bool)))
        )

    @cached_property
    def _objective(self) -> "Callable[[bytes, int], Objective]":
        stated = lru_cache(_SETS)(lambda key: self._likelihood(key, self._errors(key).std))
        return lru_cache(KEPT)(lambda key, level: self._at_level(stated(key), level))

    def _likelihood(self, key: bytes, std: Floats) -> Likelihood:
        errors = self._errors(key)
        return build_likelihood(
            self._operator(key), std, errors.offset, self.model_error, errors.shared
        )

    def _at_level(self, likelihood: Likelihood, level: int) -> Objective:
        if level and (growth := self.errors.growth) is not None:
            variance = 2.0 ** (level / _STEPS)
            noise = growth.steady + (1 - growth.steady) * variance
            likelihood = likelihood.rescaled(noise, max(variance, _LEAST_MODEL_ERROR))
        return Objective(self.model, likelihood, self.positivity, self.penalty)
