"""From a recording's frames to voltages that a model can be fitted to."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Indices, Mask
from eit_runner.data import conditioning
from eit_runner.data.dataset import Dataset
from eit_runner.data.measurements import Measurements, Truth
from eit_runner.data.tank_options import TankOptions
from eit_runner.diagnostics.recording_checks import Checkup, check_data
from eit_runner.diagnostics.value_checks import fit_homogeneous
from eit_runner.errors import InputError
from eit_runner.forward.homogeneous import unit_response
from eit_runner.forward.response import voltages_from
from eit_runner.geometry.mesh import Mesh
from eit_runner.readers.formats.units import unit_factor
from eit_runner.readers.frame_choice import chosen_frames, is_pair
from eit_runner.readers.matching import align, describe_mismatch
from eit_runner.readers.reading import Interpreter, Recording
from eit_runner.readers.truth import read_truth
from eit_runner.stages import Store

# More skipped frames than this are counted, not listed.
_LISTED = 10


@dataclass(frozen=True, eq=False)
class Stored:
    """The chosen frames and the reference, with all values as the files hold them.

    Attributes:
        places: Each frame's position in the recording, from 0.
        total: The number of positions.
        notices: Choices that were made for the user.
        doubts: Reasons for a warning.
    """

    frames: Measurements
    reference: Measurements | None
    places: Indices
    total: int
    notices: list[str]
    doubts: list[str]


def select_frames(
    data: TankOptions,
    frames: Recording,
    empty: Recording | None,
    interpret: Interpreter,
    interpret_empty: Interpreter,
) -> Stored:
    recording, positions = frames.read(interpret)
    span, notices, doubts = data.reference_frames, [], _skipped(recording)
    for key in ("frames", "reference_frames"):
        if is_pair(ends := getattr(data, key)) and ends[1] - ends[0] > 1:
            listed = f"[{ends[0]}-{ends[0]},{ends[1]}]"
            notices.append(f"data.{key} is the range {ends[0]}-{ends[1]}; two frames are {listed}")
    if span == "first":
        span = None if empty or recording.n_frames == 1 else positions[0] + 1
        if span:
            notices.append(f"No reference is given, so {recording.names[0]} is the empty tank")
    reference, places = (recording if span else None), positions
    if empty is not None:
        reference, places = empty.read(interpret_empty)
        doubts += _skipped(reference)
    chosen = chosen_frames(data.frames, positions, "data.frames")
    stored = recording if data.frames is None else recording.frames(chosen)
    if reference is None:
        notices.append(
            "No reference is used, so the image is absolute: give an empty tank in data.reference"
            + (", or its frames in data.reference_frames" if recording.n_frames > 1 else "")
        )
    else:
        reference = reference.frames(chosen_frames(span, places, "data.reference_frames"))
        aligned = align(reference, stored.protocol)
        if aligned is None or reference.bare != stored.bare:
            raise InputError(
                f"the reference {reference.names[0]} has another protocol or format than the data: "
                f"{describe_mismatch(reference.protocol, stored.protocol)}: set data.reference to "
                "an empty tank measured the same way, or to null"
            )
        reference = replace(reference, protocol=stored.protocol, voltages=aligned, std=None)
    total = recording.n_frames + len(recording.skipped)
    return Stored(stored, reference, np.array(positions)[chosen], total, notices, doubts)


def _skipped(series: Measurements) -> list[str]:
    more = len(series.skipped) - _LISTED
    listed = [f"skipped: {reason}" for reason in series.skipped[:_LISTED]]
    return listed + ([f"skipped {more} more frames"] if more > 0 else [])


def prepare(
    data: TankOptions, read: Stored, mesh: Mesh, truths: list[Path], store: Store
) -> tuple[Dataset, Checkup]:
    stored, reference = read.frames, read.reference
    limits.check(
        stored.n_frames * mesh.n_nodes,
        limits.VALUES,
        "image values",
        "data.path",
        "reconstruct a part with data.frames",
    )
    if data.level > 1:
        missing = np.where(conditioning.at_level(stored.protocol, data.level), 1.0, np.nan)
        stored = replace(stored, voltages=stored.voltages * missing)
    if data.complex and (
        data.magnitudes or not _has_phase(stored) or not _has_phase(reference or stored)
    ):
        raise InputError(
            "data.complex=true needs the phase of data and reference, and they were read as real "
            "values or magnitudes: give files with both parts, or set data.complex=false"
        )
    keep = _usable(data, stored, reference)
    model = voltages_from(stored.protocol, unit_response(mesh, store))
    opening = reference or stored.frames(np.arange(1))

    factors = np.where(keep, data.polarity or 1, 0.0)
    if data.magnitudes:
        factors = np.nan_to_num(
            keep * conditioning.signs_for_magnitudes(np.where(keep, model, np.nan))
        )
    elif np.iscomplexobj(stored.voltages):
        factors = factors * conditioning.common_phase(opening.mean()[keep])

    def condition(source: Measurements) -> Measurements:
        values = np.abs(source.voltages) if data.magnitudes else source.voltages
        values = values * factors if data.complex else (values * factors).real
        if data.clip_level is not None:
            values[np.abs(values) >= data.clip_level * np.abs(factors)] = np.nan
        return replace(source, voltages=values).select(factors != 0)

    if stored.bare:
        first = condition(opening).mean().real
        known = np.isfinite(first)
        scale = fit_homogeneous(first[known], model[factors != 0][known]).scale or 1.0
        unit = unit_factor(data.voltage_unit or stored.unit or "", "V")
        gain = np.sign(scale) * unit if unit else 1 / (scale * data.background)
    else:
        gain = 1.0
    conditioned = [condition(part) for part in (stored, reference) if part is not None]
    # What the frames lack stays in the reference, so that one calibration serves every such gap.
    present = np.isfinite(conditioned[-1].voltages).any(axis=0)
    if not np.isfinite(conditioned[0].voltages[:, present]).any(axis=1).all():
        raise InputError(f"data.clip_level={data.clip_level} leaves no measurement: raise it")
    measurements, *references = (part.select(present) for part in conditioned)
    factors[np.flatnonzero(factors)[~present]] = 0.0
    dataset = Dataset(
        measurements,
        references[0] if references else None,
        stored.protocol,
        factors,
        subtracted=stored.subtracted,
    )
    checkup = check_data(data, model[factors != 0], dataset.real())
    for part in (measurements, *references):
        np.multiply(part.voltages, gain, out=part.voltages)
    truth = Truth()
    if truths:
        truth = read_truth(truths, mesh, read.places, read.total)
    return replace(
        dataset, factors=factors * gain, truth=truth, magnitudes=bool(data.magnitudes)
    ), checkup


def _has_phase(source: Measurements) -> bool:
    return np.iscomplexobj(source.voltages) and bool(np.nan_to_num(source.voltages.imag).any())


def _usable(data: TankOptions, stored: Measurements, reference: Measurements | None) -> Mask:
    protocol = stored.protocol
    keep = conditioning.without_dead(protocol, data.dead_electrodes)
    keep &= np.isfinite((reference or stored).voltages).any(axis=0)
    if not (stored.driven_usable if data.use_driven is None else data.use_driven):
        keep &= ~protocol.on_driven
    if np.isfinite(stored.voltages[:, keep]).sum(axis=1).min() < 2:
        raise InputError(
            "no measurements remain in a frame: check data.dead_electrodes, data.level and "
            "data.use_driven"
        )
    return keep
