"""Measurements from named arrays: KIT4, KTC2023, our own export, or variables named in config."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner import limits
from eit_runner.data.formats.bare import frame_names, frame_rows, read_bare, value_counts
from eit_runner.data.formats.options import ReadOptions
from eit_runner.data.formats.units import unit_factor
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol, grid_protocol, pair_pattern

Variables = dict[str, NDArray[Any]]

EXPORT_VERSION = 1
EXPORT_NAMES = ("voltages_V", "currents_A", "injection", "weights")
# Voltages, currents (mA) and measurement pattern.
_KNOWN = [
    ("Uel", "CurrentPattern", "MeasPattern"),
    ("Uel", "Inj", "Mpat"),
    ("Uelref", "Injref", "Mpat"),
]
_REFERENCE_NAME = re.compile(r"ref|hom|empty|baseline|(^|\.)v_?[h0]$", re.IGNORECASE)


def read_named(path: Path, variables: Variables, options: ReadOptions) -> Measurements:
    for key in ("variable", "currents_variable", "pattern_variable"):
        name = getattr(options, key)
        if name is not None and name not in variables:
            key = "reference_variable" if options.as_reference and key == "variable" else key
            raise InputError(
                f"{path} has no array {name}: set data.{key} to one of {_list(variables)}"
            )
    if options.currents_variable is not None:
        if options.variable is None:
            raise InputError(
                f"{path}: name the voltages with data.variable, one of {_list(variables)}"
            )
        names = (options.variable, options.currents_variable, options.pattern_variable)
        return _with_protocol(path, variables, names, options, "A")
    if all(name in variables for name in EXPORT_NAMES):
        return _read_export(path, variables, options)
    for known in _KNOWN[::-1] if options.as_reference else _KNOWN:
        if all(name in variables for name in known) and options.variable in (None, known[0]):
            return _with_protocol(path, variables, known, options, "mA")
    for known in _KNOWN:
        if sum(name in variables for name in known) == 2 and options.variable is None:
            missing = next(name for name in known if name not in variables)
            raise InputError(
                f"{path} lacks the array {missing}, so it may be truncated: copy it again, or name "
                "its arrays with data.variable and data.currents_variable"
            )
    return read_bare(path, variables[options.variable or _pick(path, variables, options)], options)


def holds_reference(variables: Variables) -> bool:
    """Whether a file has an empty-tank array beside its data, judging by the names."""
    names = [name for name, array in variables.items() if array.size > 1]
    marked = [name for name in names if _REFERENCE_NAME.search(name)]
    return len(marked) == 1 and any(
        name not in marked and variables[marked[0]].size in variables[name].shape for name in names
    )


def _list(variables: Variables) -> str:
    return ", ".join(f"{name} {list(array.shape)}" for name, array in variables.items()) or "none"


def _pick(path: Path, variables: Variables, options: ReadOptions) -> str:
    """Choose the array of values where only one can be meant."""
    counts = value_counts(options)
    fitting = [name for name, array in variables.items() if counts & {*array.shape, array.size}]
    if len(variables) == 1:
        return next(iter(variables))
    if len(fitting) > 1:
        fitting = [n for n in fitting if bool(_REFERENCE_NAME.search(n)) == options.as_reference]
    if len(fitting) != 1:
        key = "reference_variable" if options.as_reference else "variable"
        raise InputError(
            f"{path}: name the voltages with data.{key}; the arrays are {_list(variables)}"
        )
    return fitting[0]


def _by_electrode(
    path: Path, name: str, matrix: NDArray[Any], options: ReadOptions
) -> NDArray[Any]:
    """Return (patterns, electrodes) from columns that are patterns, or else from rows."""
    count = options.n_electrodes
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or matrix.dtype.kind == "c" or not np.isfinite(matrix).all():
        raise InputError(
            f"{path}: {name} must be a real matrix, electrodes by patterns, without NaN"
        )
    matrix = matrix.astype(float)
    balanced = np.abs(matrix.sum(axis=0)).max() <= 1e-3 * np.abs(matrix).max()
    rows_balanced = np.abs(matrix.sum(axis=1)).max() <= 1e-3 * np.abs(matrix).max()
    if len(matrix) == count and (balanced or matrix.shape[1] != count or not rows_balanced):
        return matrix.T
    if matrix.shape[1] == count and (rows_balanced or not balanced):
        return matrix
    raise InputError(
        f"{path} has {len(matrix)} electrodes in {name} but the mesh has {count}: choose the "
        f"matching mesh, or set mesh.n_electrodes={len(matrix)}"
    )


def _with_protocol(
    path: Path,
    variables: Variables,
    names: tuple[str, str, str | None],
    options: ReadOptions,
    current_unit: str,
) -> Measurements:
    voltages, currents_name, pattern_name = variables[names[0]], names[1], names[2]
    currents = _by_electrode(path, currents_name, variables[currents_name], options)
    currents = currents * (unit_factor(options.current_unit or current_unit, "A") or 1.0)
    if pattern_name is None:
        pattern = pair_pattern(options.n_electrodes, options.measure_skip)
    else:
        pattern = _by_electrode(path, pattern_name, variables[pattern_name], options)
    count = len(currents) * len(pattern)
    limits.check(count, limits.MEASUREMENTS, "measurements a frame", path, "leave some out")
    if voltages.shape[:2] == (len(pattern), len(currents)):
        voltages = voltages.T.reshape(-1, count)
    elif voltages.shape[-2:] == (len(currents), len(pattern)):
        voltages = voltages.reshape(-1, count)
    elif count not in voltages.shape or voltages.ndim > 2:
        raise InputError(
            f"{path}: {names[0]} has shape {list(voltages.shape)}, but {len(currents)} injections "
            f"of {len(pattern)} measurements need {count} values a frame: check the file and "
            "data.pattern_variable"
        )
    frames = frame_rows(path, voltages, {count})
    frames = frames * (unit_factor(options.voltage_unit or "V", "V") or 1.0)
    try:
        protocol = grid_protocol(currents, pattern)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Measurements(protocol, frames, frame_names(path, len(frames)))


def _read_export(path: Path, variables: Variables, options: ReadOptions) -> Measurements:
    if np.any(variables.get("format_version", 1) > EXPORT_VERSION):
        raise InputError(f"{path} has a newer format than {EXPORT_VERSION}: upgrade eit-runner")
    voltages, currents, injection, weights = (variables[name] for name in EXPORT_NAMES)
    currents = _by_electrode(path, "currents_A", currents, options)
    weights = _by_electrode(path, "weights", weights, options)
    if (
        injection.shape != (len(weights),)
        or not np.isin(injection, range(1, len(currents) + 1)).all()
    ):
        raise InputError(
            f"{path}: injection must number a column of currents_A for each of weights"
        )
    frames = frame_rows(path, voltages, {len(weights)})
    protocol = Protocol(currents, injection.real.astype(np.int64) - 1, weights)
    return Measurements(protocol, frames, frame_names(path, len(frames)))
