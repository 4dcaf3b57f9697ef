"""What is fixed before the first frame: the homogeneous body, the instrument and the noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.bayes.instrument import TERMS, Instrument
from eit_runner.bayes.noise import Noise, floored_std
from eit_runner.bayes.noise_model import NoiseModel
from eit_runner.calibration.body import Calibration, calibrate
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import resistance_matrix
from eit_runner.geometry.mesh import Mesh
from eit_runner.stages import Store

# A few frames give a shaky variance, so each borrows this many frames' worth from the median.
_BORROWED_FRAMES = 2


@dataclass(frozen=True, eq=False)
class Baseline:
    """A calibration, with what was learned beside it.

    Attributes:
        noise: With every level and term filled in.
        model_error: The standard deviation of the model's own error, in units of the noise.
        prior_scale: The factor on the prior's standard deviation.
        example: The frame that these are stated for, if any was learned from, (measurements,), V.
        example_std: The mean posterior standard deviation of its field under the full model.
    """

    body: Calibration
    errors: NoiseModel
    noise: Noise
    model_error: float = 0.0
    prior_scale: float = 1.0
    example: Floats | None = None
    example_std: float = math.inf


def fit_body(
    mesh: Mesh, frames: Measurements, empty: bool, mode: str, impedance: Floats, store: Store
) -> Calibration:
    """Fit a homogeneous body to the mean of ``frames``, which may be of the ``empty`` tank."""
    if mode == "each" and not (empty and frames.protocol.on_driven.any()):
        mode = "common"  # objects near the wall would pass for differences between the contacts
    inputs = (frames.protocol, frames.mean(), mode, impedance if mode == "fixed" else None)
    return store.get(
        "calibration",
        (mesh, inputs),
        Calibration,
        lambda: calibrate(electrode_model(mesh), *inputs),
    )


def referenced_instrument(
    mesh: Mesh,
    protocol: Protocol,
    body: Calibration,
    reference: Measurements | None,
    referencing: str,
) -> Instrument:
    """Return the instrument that reads ``reference`` on ``body``."""
    ideal = Instrument.ideal(protocol, mesh, body.background)
    if reference is None:
        return ideal
    empty = resistance_matrix(body.response, protocol.n_electrodes), reference.mean()
    if referencing == "divide":
        return ideal.dividing(*empty)
    fitted = ideal.fitted(*empty)
    return (fitted if referencing == "fit" else replace(ideal, common=fitted.common)).subtracting(
        *empty
    )


def measurement_errors(
    instrument: Instrument, body: Calibration, noise: Noise, std: Floats, follows: bool
) -> NoiseModel:
    """Collect the errors. ``follows`` is whether ``std`` holds the noise's relative parts."""
    resistance = resistance_matrix(body.response, instrument.protocol.n_electrodes)
    columns = instrument.columns(resistance)
    shared = np.hstack([(getattr(noise, name) or 0.0) * columns[name] for name in TERMS])
    relative, of_range, _ = noise.levels if follows else (0.0, 0.0, 0.0)
    return NoiseModel(
        instrument.weights,
        instrument.offset,
        instrument.voltages(resistance),
        std,
        shared[:, shared.any(axis=0)],
        relative,
        of_range,
    )


def stated_std(
    noise: Noise, voltages: Floats, reference: Measurements | None, table: Floats | None
) -> Floats:
    """Return the noise that the user or the ``table`` states, at the empty tank's ``voltages``."""
    counts = math.inf if reference is None else np.isfinite(reference.voltages).sum(axis=0)
    # The reference's own noise is in the offset. A level in the config is taken to include it.
    both = 1 + 1 / counts
    variance = noise.std(voltages) ** 2 if table is None else both * table**2
    if table is None and noise.from_reference:
        if reference is None or reference.n_frames < 3:
            raise InputError(
                "noise=from_reference needs at least 3 empty-tank frames: give several in "
                "data.reference, or a range in data.reference_frames"
            )
        squares = np.nansum((reference.voltages - voltages) ** 2, axis=0)
        typical = np.median(squares / np.maximum(counts - 1, 1))
        own = (squares + _BORROWED_FRAMES * typical) / (counts - 1 + _BORROWED_FRAMES)
        variance = variance + both * own
    return floored_std(np.sqrt(variance))
