"""Calibration: the homogeneous body, the offset and the noise that the inversion starts from."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.data.diagnosis import unit_warning
from eit_runner.errors import InputError
from eit_runner.forward.response import voltages_from
from eit_runner.inverse.calibration import Calibration, calibrate
from eit_runner.inverse.drift import Drift
from eit_runner.inverse.noise import Noise, usable_std
from eit_runner.priors.prior import Prior
from eit_runner.runner.schema import TankConfig
from eit_runner.runner.steps.dataset import Dataset, homogeneous_response
from eit_runner.runner.steps.geometry import Geometry
from eit_runner.runner.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Baseline:
    """Everything about the measurements that is fixed before the first frame.

    Attributes:
        body: The background and the contact impedances.
        offset: The reference minus that body's voltages, (measurements,), V.
        std: The noise, (measurements,), V.
        shared_noise: Columns of the errors that measurements share, (measurements, k), V.
        referenced: Whether an empty tank was measured.
        misfit: The norm of the fit's residual over that of the voltages, if there was a fit.
    """

    body: Calibration
    offset: Floats
    std: Floats
    shared_noise: Floats
    referenced: bool
    misfit: float | None


def find_baseline(
    workspace: Workspace, geometry: Geometry, dataset: Dataset, prior: Prior
) -> Baseline:
    data, frames, reference = workspace.config.data, dataset.measurements, dataset.reference
    protocol, impedance = frames.protocol, geometry.contact_impedance
    misfit = None
    if not isinstance(data, TankConfig) and (
        reference is None or data.calibrate_impedance == "none"
    ):
        response = homogeneous_response(workspace, geometry.coarse, prior.background, impedance)
        body = Calibration(prior.background, impedance, response)
        model = voltages_from(protocol, response)
    else:
        measured = (reference or frames).mean()
        body = _calibration(workspace, geometry, dataset, measured)
        model = voltages_from(protocol, body.response)
        misfit = float(np.linalg.norm(measured - model) / np.linalg.norm(measured))
    if isinstance(data, TankConfig) and (warning := unit_warning(body.background)):
        workspace.warn(warning)
    empty = model if reference is None else reference.mean()
    noise = workspace.config.noise
    drift = Drift(noise.background_drift, noise.contact_drift, noise.common_mode)
    shared = drift.columns(protocol, model, empty - model)
    std = _std(workspace, dataset, empty)
    return Baseline(body, empty - model, std, shared, reference is not None, misfit)


def _calibration(
    workspace: Workspace, geometry: Geometry, dataset: Dataset, measured: Floats
) -> Calibration:
    protocol, mode = dataset.measurements.protocol, workspace.config.data.calibrate_impedance
    if mode == "each" and (dataset.reference is None or not protocol.on_driven.any()):
        mode = "common"  # objects near the wall would pass for differences between the contacts
    inputs = (protocol, measured, mode, geometry.contact_impedance if mode == "fixed" else None)
    key = workspace.cache.key("calibration", geometry.coarse.key, inputs)
    return workspace.cache.get(key, Calibration, lambda: calibrate(geometry.coarse.fem, *inputs))


def _std(workspace: Workspace, dataset: Dataset, voltages: Floats) -> Floats:
    """Return the noise at the empty tank's ``voltages``, so that it is the same for every frame."""
    config, stated, reference = workspace.config.noise, dataset.measurements.std, dataset.reference
    if stated is not None and config.from_table:
        # The reference was measured with the same instrument, and its noise is in the offset.
        return usable_std(stated * np.sqrt(1 + (1 / reference.n_frames if reference else 0)))
    variance = Noise(config.relative, config.of_range, config.absolute).std(voltages) ** 2
    if config.from_reference:
        if reference is None or reference.n_frames < 3:
            raise InputError(
                "noise=from_reference needs at least 3 empty-tank frames: give several in "
                "data.reference, or a range in data.reference_frames"
            )
        counts = np.isfinite(reference.voltages).sum(axis=0)
        squares = np.nansum((reference.voltages - voltages) ** 2, axis=0)
        # A few frames give a shaky variance, so each borrows two frames' worth from the median.
        typical = np.median(squares / np.maximum(counts - 1, 1))
        variance = variance + (squares + 2 * typical) / (counts + 1) * (1 + 1 / counts)
    return usable_std(np.sqrt(variance))
