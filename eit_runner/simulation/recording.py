"""Choices that turn a simulator and a scene into a simulated recording."""

import numpy as np

from eit_runner.arrays import Floats, Phasors
from eit_runner.data.dataset import Dataset
from eit_runner.data.measurements import Measurements, Truth
from eit_runner.simulation.simulator import Simulator

DEFAULT_SUSCEPTIVITY_STD = 0.2
"""The standard deviation of a prior sample's susceptivity, as a share of the background. It gives
phases of a few tenths of a radian, at which the real and the imaginary part already mix."""

# Noise that is estimated from the reference gets at least this many empty frames. They give a
# variance to within about a third: its relative standard deviation is √(2 / (n - 1)).
_MIN_FRAMES_FOR_NOISE = 20


def with_phase(contact_impedance: Floats, phase: float) -> Phasors:
    """Return z exp(i φ) for the ``phase`` φ, rad. Without a phase the impedances stay real."""
    return contact_impedance * np.exp(1j * phase) if phase else contact_impedance


def record_reference(
    simulator: Simulator, background: float, repeats: int, for_noise: bool
) -> Measurements:
    """Measure the empty tank ``repeats`` times, or more if the noise is to be estimated from it."""
    count = max(repeats, _MIN_FRAMES_FOR_NOISE) if for_noise else repeats
    return simulator.reference(background, count)


def as_dataset(frames: Measurements, reference: Measurements | None, truth: Truth) -> Dataset:
    """Return simulated frames as a dataset, in which no measurement is dropped or rescaled."""
    factors = np.ones(frames.protocol.n_measurements)
    return Dataset(frames, reference, frames.protocol, factors, truth)
