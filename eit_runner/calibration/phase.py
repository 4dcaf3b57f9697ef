"""The phase that an instrument adds, learned from frames of a body that has none.

The water's own phase cannot be told from a delay that all channels share, so it counts as one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from eit_runner.arrays import Complexes, Floats
from eit_runner.bayes.instrument import Instrument
from eit_runner.forward.response import measurement_operator

# Prior standard deviations, rad: of the phase that all readings share, of each injection's, and of
# each electrode's. Then a contact's reactance as a share of the largest voltage over the current.
_COMMON, _INJECTION, _ELECTRODE, _CONTACT = 1.0, 0.1, 0.05, 0.05
# Contacts are alike, so their common reactance may be this many times what each has alone.
_ALIKE = 10.0
# The fit trusts each reading to this share of its size, and of the median size.
_RELATIVE = 0.005
# Objects in the tank turn a reading by about this much, rad.
_OBJECTS = 0.3
# If those terms leave a typical phase above this, rad, and above this share of what there was, each
# reading has a delay of its own.
_OWN_DELAYS, _UNEXPLAINED = 0.03, 0.4
# A reading's own phase is trusted where it exceeds this share of the median size.
_CLEAR = 0.1
# The regression is linear in the phases, so it is repeated.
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


def fit_imaginary(
    instrument: Instrument,
    resistance: Floats,
    voltages: Complexes,
    empty: bool,
    noise: Floats | None = None,
) -> ImaginaryFit:
    """Regress the imaginary part of ``voltages`` on the instrument's terms, with a ridge.

    Unless the tank was ``empty``, what a body could cause counts for less. ``noise`` is each
    reading's, V, once that is known.
    """
    protocol, columns = instrument.protocol, instrument.columns(resistance)
    contacts, count = columns["contact_drift"], protocol.n_electrodes
    blocks = [
        (_COMMON, columns["background_drift"][:, :1]),
        (_INJECTION, columns["current_error"]),
        (_ELECTRODE, columns["gain_error"]),
        (_CONTACT, np.column_stack([contacts, _ALIKE * contacts.sum(axis=1)])),
    ]
    known, design = np.isfinite(voltages), np.hstack([std * block for std, block in blocks])
    sizes = np.abs(voltages[known])
    std = _RELATIVE * np.hypot(sizes, np.median(sizes))
    if noise is not None:
        std = np.hypot(_RELATIVE * sizes, noise[known])
    scaled = design[known] / std[:, None]
    weighted = scaled
    if not empty:
        bodies = orth(measurement_operator(protocol)[known] / std[:, None])
        weighted = scaled - bodies @ (bodies.T @ scaled) / (1 + (_RELATIVE / _OBJECTS) ** 2)
    normal = scaled.T @ weighted + np.eye(design.shape[1])
    solution = np.linalg.solve(normal, (voltages.imag[known] / std) @ weighted)
    parts = np.split(solution, np.cumsum([block.shape[1] for _, block in blocks[:-1]]))
    common, injections, gains, own = (std * p for (std, _), p in zip(blocks, parts, strict=True))
    tilted = replace(instrument, gains=instrument.gains + gains[:count]).weights
    weights = tilted + (common + injections[protocol.injection] - 1)[:, None] * instrument.weights
    return ImaginaryFit(weights, design @ solution, float(own[:-1].mean() + _ALIKE * own[-1]))


def learn_turn(
    ideal: Instrument, resistance: Floats, voltages: Complexes, empty: bool
) -> Complexes:
    """Return the unit factors that take the instrument's phase out of the readings.

    A difference of two electrodes is turned by their mean phase. What their unequal phases make of
    the common mode is no delay, and stays. Unless the tank was ``empty``, all share one factor.
    """
    values = np.nan_to_num(voltages)
    turn = np.full(len(values), np.exp(-0.5j * np.angle(np.sum(values * np.sign(values)))))
    if not empty:
        return turn
    model, stated = ideal.voltages(resistance), ideal.weights
    scale = (values * turn).real @ model / (model @ model)
    for _ in range(_ROUNDS):
        fit = fit_imaginary(ideal, scale * resistance, voltages * turn, empty)
        turn *= np.exp(-1j * np.arctan((fit.weights * stated).sum(1) / (stated**2).sum(1)))
    turned, floor = values * turn, (_CLEAR * np.median(np.abs(values))) ** 2
    rest = turned - 1j * fit_imaginary(ideal, scale * resistance, voltages * turn, empty).readings
    whole, left = (np.angle(each**2 + floor) / 2 for each in (turned, rest))
    if np.median(np.abs(left)) > max(_OWN_DELAYS, _UNEXPLAINED * np.median(np.abs(whole))):
        turn *= np.exp(-1j * whole)
    return np.asarray(turn)
