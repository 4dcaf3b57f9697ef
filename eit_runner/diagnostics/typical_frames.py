"""Choosing the few frames that stand for a whole series in the checks of a set-up.

A whole frame is chosen, and no mean is taken, so that a minority of spoilt frames has no effect.
"""

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.data.measurements import Measurements
from eit_runner.data.medoid import medoid_index

SAMPLED_FRAMES = 15
"""This many frames, spread over the series, are looked at. It bounds the cost for a long one."""

# The changed frame has this quantile of the changes: a clear one, yet below the spoilt frames'.
_CHANGE_QUANTILE = 0.7


def typical_frame(frames: Measurements) -> Floats:
    """Return the medoid of a few frames from all over the series, (measurements,)."""
    sample = frames.spread(SAMPLED_FRAMES).voltages
    return sample[medoid_index(sample)]


def changed_frame(frames: Measurements, baseline: Floats) -> Floats | None:
    """Return a frame that differs from ``baseline`` by more than most do, if any differs."""
    sample = frames.spread(SAMPLED_FRAMES).voltages
    changes = np.nansum(np.abs(sample - baseline), axis=1)
    ranked = [index for index in np.argsort(changes) if changes[index] > 0]
    return sample[ranked[int(_CHANGE_QUANTILE * (len(ranked) - 1))]] if ranked else None
