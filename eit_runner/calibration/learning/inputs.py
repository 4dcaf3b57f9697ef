"""Which frames are learned from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.calibration.body import HomogeneousBody
from eit_runner.calibration.inputs import CalibrationInputs
from eit_runner.calibration.learning.noise_shape import noise_shape
from eit_runner.calibration.noise_fit import tabulated_std
from eit_runner.data.measurements import Measurements

LEAST_NOISE = 2e-5
"""As a share of each voltage. The best instruments reach it, and simulated data may have none."""
# A frame this near to the empty tank's voltages is the reference itself, and teaches nothing.
_LEAST_SIGNAL = (LEAST_NOISE / 10) ** 2
# The frames at these quantiles of the signal are learned from. The strongest few may be faulty.
_QUANTILES = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class LearningInputs:
    """All that learning depends on. ``frames`` are the chosen few, weakest first, V."""

    calibration: CalibrationInputs
    body: HomogeneousBody
    frames: Floats

    @property
    def cache_key(self) -> tuple[Any, ...]:
        inputs, prior = self.calibration, self.calibration.prior
        reference = None if inputs.reference is None else inputs.reference.voltages
        setup = (inputs.mesh, prior.modes, prior.link, prior.resizable, inputs.protocol, self.body)
        return setup, inputs.noise, tabulated_std(inputs), reference, self.frames


def signal_variance_of(voltages: Floats, empty_voltages: Floats, shape: Floats) -> float:
    """Return the mean square of a frame's change from the empty tank, in units of ``shape``."""
    return float(np.nanmean(((voltages - empty_voltages) / shape) ** 2))


def typical_frames(frames: Measurements | None, empty_voltages: Floats) -> Floats:
    """Return a weak, a middling and a strong frame, or as many as differ from the empty tank."""
    if frames is None:
        return np.zeros((0, len(empty_voltages)))
    shape = noise_shape(empty_voltages)
    signals = np.array([signal_variance_of(frame, empty_voltages, shape) for frame in frames])
    order = [index for index in np.argsort(signals) if signals[index] > _LEAST_SIGNAL]
    places = np.unique(np.round(np.array(_QUANTILES) * (len(order) - 1)).astype(int))
    return np.asarray(frames.voltages[[order[place] for place in places if order]], dtype=float)
