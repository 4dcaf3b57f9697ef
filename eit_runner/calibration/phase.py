"""The phase that an instrument adds, learned from frames of a body that has none.

For small phases φ, a reading v becomes v + i φ v. So the imaginary readings are linear in the
phases of the injections and the channels, with the same columns as their gains have in the real
part.

The water's own phase cannot be told from a delay that all channels share, so it counts as one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from eit_runner.arrays import Complexes, Floats
from eit_runner.bayes.instrument import Instrument
from eit_runner.bayes.linear_gaussian import LinearGaussian
from eit_runner.calibration.inputs import CalibrationInputs
from eit_runner.calibration.instrument import COMMON_OVER_SINGLE
from eit_runner.forward.homogeneous import unit_response
from eit_runner.forward.response import measurement_operator, resistance_matrix
from eit_runner.stages import Store

# The fit trusts each reading to this share of its size, and of the median size.
_RELATIVE_NOISE = 0.005
# Objects in the tank turn a reading by about this much, rad.
_OBJECT_PHASE = 0.3
_PRIOR_STDS = {
    "common": 1.0,  # the phase that all readings share, rad
    "injections": 0.1,  # rad
    "electrodes": 0.05,  # rad
    "contacts": 0.05,  # a reactance, as a share of the largest voltage over the current
    "bodies": _OBJECT_PHASE / _RELATIVE_NOISE,  # in units of the noise
}
# Each reading has a delay of its own if those terms leave a typical phase above this, rad,
_LEAST_REMAINING_PHASE = 0.03
# and above this share of what there was.
_LEAST_REMAINING_SHARE = 0.4
# A reading's own phase is trusted where it exceeds this share of the median size.
_TRUSTED_SIZE = 0.1
# The regression is only linear in the phases, so it is repeated.
_ROUNDS = 3


class ImaginaryFit(NamedTuple):
    """An empty tank's imaginary readings, explained.

    Attributes:
        weights: The imaginary part of the readings' weights, (measurements, electrodes).
        readings: What they and the contacts give, (measurements,), V.
        reactance: The contacts' mean, as a share of the largest voltage over the current.
    """

    weights: Floats
    readings: Floats
    reactance: float


def fit_phase_correction(inputs: CalibrationInputs, store: Store) -> Complexes:
    """Return the unit factors that take the instrument's phase out of the readings.

    A difference of two electrodes is turned by their mean phase. What their unequal phases make of
    the common mode is no delay, and stays. Without a reference, all readings share one factor.
    """
    mesh, protocol, frames = inputs.mesh, inputs.protocol, inputs.nearest_to_empty
    if frames is None or not inputs.phase_is_calibrated:
        return np.ones(protocol.n_measurements, dtype=complex)
    voltages = np.nan_to_num(frames.mean())
    # Doubling the angles makes a reading and its negative agree.
    common_phase = np.angle(np.sum(voltages * np.sign(voltages))) / 2
    correction = np.full(len(voltages), np.exp(-1j * common_phase))
    if inputs.reference is None:
        return correction

    ideal = Instrument.ideal(protocol, mesh, 1.0)
    resistance = resistance_matrix(unit_response(mesh, store), mesh.n_electrodes)
    model, stated = ideal.voltages(resistance), ideal.weights
    resistance = (voltages * correction).real @ model / (model @ model) * resistance
    for _ in range(_ROUNDS):
        weights = fit_imaginary(ideal, resistance, voltages * correction, is_empty=True).weights
        correction *= np.exp(-1j * np.arctan((weights * stated).sum(1) / (stated**2).sum(1)))

    corrected = voltages * correction
    explained = fit_imaginary(ideal, resistance, corrected, is_empty=True).readings
    floor = (_TRUSTED_SIZE * np.median(np.abs(voltages))) ** 2
    phases, remaining = (
        np.angle(v**2 + floor) / 2 for v in (corrected, corrected - 1j * explained)
    )
    limit = max(_LEAST_REMAINING_PHASE, _LEAST_REMAINING_SHARE * np.median(np.abs(phases)))
    if np.median(np.abs(remaining)) > limit:
        correction *= np.exp(-1j * phases)
    return np.asarray(correction)


def fit_imaginary(
    instrument: Instrument,
    resistance: Floats,
    voltages: Complexes,
    is_empty: bool,
    noise: Floats | None = None,
) -> ImaginaryFit:
    """Regress the imaginary part of ``voltages`` on the instrument's terms.

    Unless the tank ``is_empty``, whatever a body could cause is a further unknown. ``noise`` is
    each reading's, V, once that is known.
    """
    protocol, columns = instrument.protocol, instrument.columns(resistance)
    contacts = columns["contact_drift"]
    terms = {
        "common": columns["background_drift"][:, :1],
        "injections": columns["current_error"],
        "electrodes": columns["gain_error"],
        "contacts": np.column_stack([contacts, COMMON_OVER_SINGLE * contacts.sum(axis=1)]),
    }
    known = np.isfinite(voltages)
    sizes = np.abs(voltages[known])
    floor = _RELATIVE_NOISE * np.median(sizes) if noise is None else noise[known]
    std = np.hypot(_RELATIVE_NOISE * sizes, floor)
    blocks = {name: block[known] for name, block in terms.items()}
    if not is_empty:
        blocks["bodies"] = std[:, None] * orth(measurement_operator(protocol)[known] / std[:, None])
    fit = LinearGaussian(blocks, std).fit(voltages.imag[known], _PRIOR_STDS)

    gains = instrument.gain_errors + fit.mean("electrodes")[: protocol.n_electrodes]
    of_channels = replace(instrument, gain_errors=gains).weights - instrument.weights
    phases = fit.mean("common") + fit.mean("injections")[protocol.injection]
    *single, common = fit.mean("contacts")
    return ImaginaryFit(
        weights=of_channels + phases[:, None] * instrument.weights,
        readings=np.sum([block @ fit.mean(name) for name, block in terms.items()], axis=0),
        reactance=float(np.mean(single) + COMMON_OVER_SINGLE * common),
    )
