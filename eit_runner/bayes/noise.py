"""Measurement noise."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol

# No measurement is trusted more than twenty times as much as the median one.
_LEAST_STD = 0.05
_PAPER = (0.01, 0.001, 0.0)


@dataclass(frozen=True)
class Noise:
    """Gaussian errors of the measurements. What is ``None`` is learned from the data.

    The first three are independent, and add in variance. If one of them is given, no level is
    learned, and the others are the paper's.

    Attributes:
        relative: Standard deviation as a share of each voltage's size.
        of_range: The same as a share of the frame's largest minus its smallest voltage.
        absolute: The same in V.
        background_drift: Of the tank's conductance since the reference, as a share.
        contact_drift: Of each contact's resistance, as a share of largest voltage over current.
        common_mode: Of each injection's common-mode voltage, as a share of the reference's.
        from_reference: Add the variance seen across the reference's frames.
        from_table: Let a standard deviation that the file states replace the first three.
        current_error: Of each injection's current, since the reference if there is one, as a share.
        gain_error: The same for each electrode's gain.
        leakage: The same for current that leaves by another way than the sink, as a share.
        electrode_error: The same for each electrode's place and width, as a share of the pitch.
        referencing: ``subtract`` the reference's misfit; or first ``fit`` the currents, gains and
            contacts to it; or ``divide`` by it, for a gain on each measurement.

    >>> Noise(relative=0.03, absolute=0.04).std(np.array([0.0, 1.0]))
    array([0.04, 0.05])
    """

    relative: float | None = 0.0
    of_range: float | None = 0.0
    absolute: float | None = 0.0
    background_drift: float | None = 0.0
    contact_drift: float | None = 0.0
    common_mode: float | None = 0.0
    from_reference: bool = False
    from_table: bool = True
    current_error: float | None = 0.0
    gain_error: float | None = 0.0
    leakage: float | None = 0.0
    electrode_error: float | None = 0.0
    referencing: Literal["subtract", "fit", "divide"] | None = "subtract"

    @property
    def has_level(self) -> bool:
        return self.from_reference or (self.relative, self.of_range, self.absolute) != (None,) * 3

    @property
    def levels(self) -> tuple[float, float, float]:
        """The first three, with the paper's for those that are open."""
        given = (self.relative, self.of_range, self.absolute)
        first, second, third = (b if a is None else a for a, b in zip(given, _PAPER, strict=True))
        return first, second, third

    def std(self, voltages: Floats) -> Floats:
        """Return the independent noise of each of ``voltages`` (measurements,), V."""
        relative, of_range, absolute = self.levels
        return np.asarray(np.sqrt(following(voltages, relative, of_range) + absolute**2))


PAPER_NOISE = Noise(*_PAPER)
AUTO_NOISE = Noise(**{each.name: None for each in fields(Noise) if "from_" not in each.name})  # type: ignore[arg-type]


def following(voltages: Floats, relative: float, of_range: float) -> Floats:
    """Return the variance of the noise that follows a frame's ``voltages``, V²."""
    span = np.fmax.reduce(voltages) - np.fmin.reduce(voltages)
    return (relative * voltages) ** 2 + (of_range * span) ** 2


@dataclass(frozen=True)
class Growth:
    """How a frame's errors grow with its signal, the size of its change from the empty tank.

    Attributes:
        signal: That at which the errors are as stated, as a root mean square in units of the noise.
        steady: The share of the noise's variance that remains with no signal. The model's error has
            no such part.
    """

    signal: float
    steady: float


def grown(signal: float) -> float:
    """Return the variance that follows a signal, both as shares of their stated values.

    Above the stated signal it rises with the square. Below, it falls in proportion: a weak frame
    also holds the drift and ripples that a strong one hides. On the Sciospec series the square left
    the frames after the glass with a χ² per datum of 24.
    """
    return signal * max(signal, 1.0)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """``voltages - weights · potentials ~ N(offset, diag(std²) + shared sharedᵀ)``, all in V.

    Attributes:
        weights: The protocol's, as the instrument really has them, (measurements, electrodes).
        offset: What the instrument reads above the model, (measurements,).
        empty: The readings of the empty tank, (measurements,).
        std: The independent noise at those readings, (measurements,).
        shared: Columns of the errors that measurements share, (measurements, k).
        relative, of_range: The parts of ``std`` that follow a frame's own voltages.
        growth: How all errors grow with a frame's signal, if that was learned.
    """

    weights: Floats
    offset: Floats
    empty: Floats
    std: Floats
    shared: Floats
    relative: float = 0.0
    of_range: float = 0.0
    growth: Growth | None = None

    stored_as = "MeasurementErrors"

    def select(self, keep: Mask) -> "NoiseModel":
        names = ("weights", "offset", "empty", "std", "shared")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    def applied_to(self, protocol: Protocol) -> Protocol:
        """Return ``protocol`` as the instrument carries it out."""
        return Protocol(protocol.currents, protocol.injection, self.weights)

    @cached_property
    def _steady_variance(self) -> Floats:
        return np.maximum(self.std**2 - following(self.empty, self.relative, self.of_range), 0.0)

    def variance_of(self, voltages: Floats) -> Floats:
        """Return the independent noise's variance for a frame with these ``voltages``, V²."""
        return self._steady_variance + following(voltages, self.relative, self.of_range)


def usable_std(std: Floats) -> Floats:
    """Floor ``std`` so that a voltage which happens to be zero does not get an infinite weight."""
    typical = float(np.nanmedian(std[std > 0])) if (std > 0).any() else 0.0
    if not typical > 0:
        raise InputError(
            "the noise model is zero for every measurement: raise noise.relative, noise.of_range "
            "or noise.absolute (for noise-free simulated data, set data.noise_scale=0)"
        )
    return np.maximum(std, _LEAST_STD * typical)
