"""Measurement noise."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError


@dataclass(frozen=True)
class Noise:
    """Independent Gaussian components, whose variances add.

    Attributes:
        relative: Standard deviation as a share of each voltage's size.
        of_range: The same as a share of the frame's largest minus its smallest voltage.
        absolute: The same in V.
    """

    relative: float = 0.0
    of_range: float = 0.0
    absolute: float = 0.0

    def std(self, voltages: Floats) -> Floats:
        """Return the standard deviation of each of ``voltages`` (measurements,), V."""
        span = np.nanmax(voltages) - np.nanmin(voltages)
        variance = (self.relative * voltages) ** 2 + (self.of_range * span) ** 2 + self.absolute**2
        return np.asarray(np.sqrt(variance))


def usable_std(std: Floats) -> Floats:
    """Floor ``std`` so that a voltage which happens to be zero does not get an infinite weight."""
    typical = float(np.nanmedian(std[std > 0])) if (std > 0).any() else 0.0
    if not typical > 0:
        raise InputError(
            "the noise model is zero for every measurement: raise noise.relative, noise.of_range "
            "or noise.absolute (for noise-free simulated data, set data.noise_scale=0)"
        )
    return np.maximum(std, 0.05 * typical)
