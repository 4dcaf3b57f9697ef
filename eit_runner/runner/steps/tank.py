"""Reading a tank's files, and making their values fit for the model."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Indices, Mask
from eit_runner.data import conditioning, kit4_archive
from eit_runner.data.diagnosis import fit_homogeneous
from eit_runner.data.formats.options import ReadOptions
from eit_runner.data.formats.units import unit_factor
from eit_runner.data.matching import align, describe_mismatch
from eit_runner.data.measurements import Measurements, Truth
from eit_runner.data.paths import content_hash, find_files
from eit_runner.data.reading import has_own_reference, read_series
from eit_runner.data.truth import read_truth
from eit_runner.errors import InputError
from eit_runner.forward.response import voltages_from
from eit_runner.runner import console
from eit_runner.runner.schema import FrameRange, TankConfig
from eit_runner.runner.steps.checkup import check_data
from eit_runner.runner.steps.dataset import Dataset, homogeneous_response
from eit_runner.runner.steps.geometry import Geometry, build_protocol
from eit_runner.runner.workspace import Workspace


def input_files(data: TankConfig, downloads: Path) -> dict[str, list[Path]]:
    """Return the files behind ``data.path``, ``data.reference`` and ``data.truth``."""
    given = {"path": data.path, "reference": data.reference, "truth": data.truth}
    if data.case is not None:
        cases = {"path": kit4_archive.case_name(data.case), "reference": kit4_archive.EMPTY_TANK}
        for key, case in cases.items():
            given[key] = given[key] or str(
                kit4_archive.case_file(case, data.archive, data.archive_md5, downloads)
            )
    files = {key: find_files(value, f"data.{key}") if value else [] for key, value in given.items()}
    if not files["path"]:
        raise InputError("data.path is empty: give a file, folder or glob")
    if isinstance(data.path, str) and Path(data.path).is_dir():
        # A folder often holds its reference and its truths too. They are not frames of their own.
        others = {path.resolve() for path in files["truth"] + files["reference"][:1]}
        others -= {path.resolve() for path in files["reference"] if path.suffix == ".eit"}
        files["path"] = [p for p in files["path"] if p.resolve() not in others] or files["path"]
    return files


def load_tank(workspace: Workspace, data: TankConfig, geometry: Geometry) -> Dataset:
    files = input_files(data, workspace.cache.folder / "downloads")
    for key, paths in files.items():
        if paths:
            workspace.hashes[f"data.{key}"] = content_hash(paths)
    stored, reference, positions = _read(workspace, data, geometry, files)
    limits.check(
        stored.n_frames * geometry.mesh.n_nodes,
        limits.VALUES,
        "image values",
        "data.path",
        "reconstruct a part with data.frames",
    )
    if data.level > 1:
        missing = np.where(conditioning.at_level(stored.protocol, data.level), 1.0, np.nan)
        stored = replace(stored, voltages=stored.voltages * missing)
    keep = _usable(data, stored, reference)
    # At 1 S/m, with a small contact impedance as real tanks have.
    impedance = np.full(geometry.mesh.n_electrodes, 1e-3 * geometry.mesh.diameter)
    response = homogeneous_response(workspace, geometry.coarse, 1.0, impedance)
    model = voltages_from(stored.protocol, response)
    opening = reference or stored.frames(np.arange(1))

    factors = np.where(keep, data.polarity, 0.0)
    if data.magnitudes:
        factors = np.nan_to_num(
            keep * conditioning.signs_for_magnitudes(np.where(keep, model, np.nan))
        )
    elif np.iscomplexobj(stored.voltages):
        factors = factors * conditioning.common_phase(opening.mean()[keep])

    def condition(source: Measurements) -> Measurements:
        values = np.abs(source.voltages) if data.magnitudes else source.voltages
        values = (values * factors).real
        if data.clip_level is not None:
            values[np.abs(values) >= data.clip_level * np.abs(factors)] = np.nan
        return replace(source, voltages=values).select(factors != 0)

    if stored.bare:
        first = condition(opening).mean()
        known = np.isfinite(first)
        scale = fit_homogeneous(first[known], model[factors != 0][known]).scale or 1.0
        unit = unit_factor(data.voltage_unit or "", "V")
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
    dataset = Dataset(measurements, references[0] if references else None, stored.protocol, factors)
    check_data(workspace, data, response, dataset, stored, reference)
    for part in (measurements, *references):
        np.multiply(part.voltages, gain, out=part.voltages)
    truth = Truth()
    if files["truth"]:
        truth = read_truth(files["truth"], geometry.mesh, *positions)
    return replace(dataset, factors=factors * gain, truth=truth)


def _read(
    workspace: Workspace, data: TankConfig, geometry: Geometry, files: dict[str, list[Path]]
) -> tuple[Measurements, Measurements | None, tuple[Indices, int]]:
    """Return the chosen frames, the reference in their order, and their places in the recording."""
    protocol = workspace.config.protocol
    options = ReadOptions(
        n_electrodes=geometry.mesh.n_electrodes,
        protocol=lambda: build_protocol(protocol, geometry, complete=True),
        order=data.order,
        frequency=data.frequency,
        variable=data.variable,
        currents_variable=data.currents_variable,
        pattern_variable=data.pattern_variable,
        current_unit=data.current_unit,
        voltage_unit=data.voltage_unit,
        decimal={"comma": ",", "point": ".", None: None}[data.decimal],
        measure_skip=getattr(protocol, "measure_skip", 0),
    )
    recording, positions = read_series(files["path"], options)
    _report_skipped(workspace, recording)
    paths, span = files["reference"], data.reference_frames
    if not paths and (data.reference_variable or has_own_reference(files["path"][0])):
        paths = files["path"][:1]
    if span == "first":
        span = None if paths or recording.n_frames == 1 else [positions[0] + 1] * 2
        if span:
            console.say(
                f"No reference is given, so {recording.names[0]} is taken as the empty tank"
            )
    reference, places = (recording if span else None), positions
    if paths:
        same_file = paths == files["path"]
        variable = data.reference_variable or (None if same_file else data.variable)
        reference, places = read_series(
            paths, replace(options, as_reference=True, variable=variable)
        )
        _report_skipped(workspace, reference)
    chosen = _in_range(data.frames, positions, "data.frames")
    stored = recording if data.frames is None else recording.frames(chosen)
    if reference is not None:
        reference = reference.frames(_in_range(span, places, "data.reference_frames"))
        aligned = align(reference, stored.protocol)
        if aligned is None or reference.bare != stored.bare:
            raise InputError(
                f"the reference {reference.names[0]} has another protocol or format than the data: "
                f"{describe_mismatch(reference.protocol, stored.protocol)}: set data.reference to "
                "an empty tank measured the same way, or to null"
            )
        reference = replace(reference, protocol=stored.protocol, voltages=aligned, std=None)
    total = recording.n_frames + len(recording.skipped)
    return stored, reference, (np.array(positions)[chosen], total)


def _report_skipped(workspace: Workspace, series: Measurements) -> None:
    for reason in series.skipped[:10]:
        workspace.warn(f"skipped: {reason}")
    if len(series.skipped) > 10:
        workspace.warn(f"skipped {len(series.skipped) - 10} more frames")


def _in_range(span: FrameRange, positions: list[int], key: str) -> Indices:
    """Return which frames lie in ``span``, which counts from 1 and includes both ends."""
    if span is None:
        return np.arange(len(positions))
    match = (
        re.fullmatch(r"\s*(\d+)\s*(?:-|:|\.\.)\s*(\d*)\s*", span) if isinstance(span, str) else None
    )
    last = positions[-1] + 1
    ends = [int(match[1]), int(match[2] or last)] if match else span
    if isinstance(ends, str) or len(ends) != 2:
        raise InputError(f"{key}={span} is not a range: write it like 1-20")
    chosen = np.flatnonzero([ends[0] <= position + 1 <= ends[1] for position in positions])
    if len(chosen) == 0 or ends[0] < 1 or ends[1] > last:
        raise InputError(
            f"{key}={span} lies outside the readable frames: use a range within 1-{last}"
        )
    return chosen


def _usable(data: TankConfig, stored: Measurements, reference: Measurements | None) -> Mask:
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
