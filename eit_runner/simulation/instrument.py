"""A simulated instrument, with the faults of real ones."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Phasors
from eit_runner.bayes.instrument import contact_columns
from eit_runner.bayes.noise import Noise
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator


def faulty_operator(
    protocol: Protocol,
    current_std: float,
    gain_std: float,
    phase_std: float,
    rng: np.random.Generator,
) -> Phasors:
    """Return ``measurement_operator`` for an instrument that carries out ``protocol`` with errors.

    Each injection's current is off by a share ``current_std``. Each channel reads its electrode
    against the sink, with a gain that is off by ``gain_std``. Injections and channels each have a
    phase that is off by ``phase_std``, rad.
    """
    current_factors = 1 + current_std * rng.standard_normal((len(protocol.currents), 1))
    gains = 1 + gain_std * rng.standard_normal(protocol.n_electrodes)
    currents = protocol.currents * current_factors
    weights = protocol.weights * gains
    if phase_std:
        currents = currents * np.exp(1j * phase_std * rng.standard_normal((len(currents), 1)))
        weights = weights * np.exp(1j * phase_std * rng.standard_normal(protocol.n_electrodes))
    # Σ w_l g_l (U_l - U_sink) gives the sink the weight that restores each row's sum.
    sinks = protocol.currents.argmin(axis=1)[protocol.injection]
    weights[np.arange(len(weights)), sinks] -= weights.sum(axis=1) - protocol.weights.sum(axis=1)
    return measurement_operator(Protocol(currents, protocol.injection, weights))


@dataclass(frozen=True, eq=False)
class NoisyInstrument:
    """Adds drift and noise, both multiplied by ``scale``."""

    protocol: Protocol
    noise: Noise
    scale: float

    def measure(
        self, voltages: Phasors, rng: np.random.Generator, imaginary_rng: np.random.Generator
    ) -> Phasors:
        """Return one noisy frame for exact ``voltages``, (measurements,).

        Each part of a complex reading gets the noise of its modulus. The imaginary parts draw from
        ``imaginary_rng``, so a seed gives the real parts the same draws with and without them.
        """
        # The signs keep the frame's range what it is for real voltages.
        std = self.noise.std(np.copysign(np.abs(voltages), voltages.real))
        error: Phasors = std * rng.standard_normal(len(voltages))
        if np.iscomplexobj(voltages):
            error = error + 1j * std * imaginary_rng.standard_normal(len(voltages))
        log_drift = (self.noise.background_drift or 0.0) * rng.standard_normal()
        error += voltages * np.expm1(log_drift)
        if self.noise.contact_drift:
            contacts = self.noise.contact_drift * contact_columns(self.protocol, voltages)
            error += contacts @ rng.standard_normal(self.protocol.n_electrodes)
        return voltages + self.scale * error
