"""Measurements from named arrays: KIT4, KTC2023, our own export, or variables named in config."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner import limits
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol, grid_protocol, pair_pattern
from eit_runner.readers.formats.bare import frame_names
from eit_runner.readers.formats.block import Block
from eit_runner.readers.formats.units import unit_factor
from eit_runner.readers.layouts.layout import Layout, wiring_of
from eit_runner.readers.paths import natural_key

Variables = dict[str, NDArray[Any]]

EXPORT_VERSION = 1
EXPORT_NAMES = ("voltages_V", "currents_A", "injection", "weights")
# Voltages, currents (mA) and measurement pattern.
_KNOWN = [
    ("Uel", "CurrentPattern", "MeasPattern"),
    ("Uel", "Inj", "Mpat"),
    ("Uelref", "Injref", "Mpat"),
]
REFERENCE_NAME = re.compile(r"ref|hom|empty|baseline|(^|\.)v_?[h0]$", re.IGNORECASE)
_CURRENTS_NAME = re.compile(r"cur|inj|pattern|stim", re.IGNORECASE)
# An array of voltages has at least this many values, those of 8 electrodes without reciprocals. The
# currents and drive voltages that files store beside it have one value for each electrode.
_LEAST_FRAME = 20


def read_named(path: Path, variables: Variables, options: ReadOptions) -> Measurements | Block:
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
    if (own := _with_own_currents(variables, options)) is not None:
        return _with_protocol(path, variables, (*own, options.pattern_variable), options, "A")
    chosen = [options.variable] if options.variable else _pick(path, variables, options)
    values = [np.squeeze(variables[name]) for name in chosen]
    others = [name for name in variables if name not in chosen and name not in _voltages(variables)]
    ignored = (f"the arrays {', '.join(others)}",) if others else ()
    if len(chosen) == 1:
        return Block(values[0], f"the array {chosen[0]}", ignored=ignored)
    stacked = np.array(values).reshape(len(values), -1)
    return Block(stacked, f"the arrays {', '.join(chosen)}", "rows", tuple(chosen), ignored=ignored)


def _voltages(variables: Variables) -> list[str]:
    """Return the arrays that may hold frames: those with an axis as long as the longest."""
    large = {name: array for name, array in variables.items() if array.size >= _LEAST_FRAME}
    lengths = {name: {*array.shape, array.size} for name, array in large.items()}
    biggest = max(large, key=lambda name: large[name].size, default=None)
    frames = set() if biggest is None else {n for n in lengths[biggest] if n >= _LEAST_FRAME}
    if biggest is not None and large[biggest].ndim == 3:
        frames |= {large[biggest].size // length for length in large[biggest].shape}
    return sorted((name for name in large if lengths[name] & frames), key=natural_key)


def holds_reference(variables: Variables) -> bool:
    """Whether a file has an empty-tank array beside its data, judging by the names."""
    marked = [bool(REFERENCE_NAME.search(name)) for name in _voltages(variables)]
    return any(marked) and not all(marked)


def _list(variables: Variables) -> str:
    return ", ".join(f"{name} {list(array.shape)}" for name, array in variables.items()) or "none"


def _pick(path: Path, variables: Variables, options: ReadOptions) -> list[str]:
    """Choose the array of values, or arrays that differ only in a number, which are frames."""
    names = list(variables) if len(variables) == 1 else _voltages(variables)
    if len(names) > 1:
        names = [n for n in names if bool(REFERENCE_NAME.search(n)) == options.as_reference]
    kinds = {(re.sub(r"\d+", "", name), variables[name].shape) for name in names}
    if len(kinds) != 1 or (len(names) > 1 and np.squeeze(variables[names[0]]).ndim > 1):
        key = "reference_variable" if options.as_reference else "variable"
        raise InputError(
            f"{path}: name the voltages with data.{key}; the arrays are {_list(variables)}"
        )
    return names


def _with_own_currents(variables: Variables, options: ReadOptions) -> tuple[str, str] | None:
    """Find a matrix of currents, by its name and zero sums, and the one array that it suits."""
    for name, matrix in variables.items():
        if matrix.ndim != 2 or min(matrix.shape) < 2 or not _CURRENTS_NAME.search(name):
            continue
        leak = min(np.abs(matrix.sum(axis=axis)).max() for axis in (0, 1))
        suited = [
            other
            for other, array in variables.items()
            if other != name
            and options.variable in (None, other)
            and (array.shape[:2] == matrix.shape or array.shape[-2:] == matrix.shape)
        ]
        if len(suited) > 1:
            suited = [n for n in suited if bool(REFERENCE_NAME.search(n)) == options.as_reference]
        if leak <= 1e-3 * np.abs(matrix).max() and len(suited) == 1:
            return suited[0], name
    return None


def _frame_rows(path: Path, values: NDArray[Any], length: int) -> NDArray[Any]:
    """Return (frames, ``length``) from a vector, or a matrix with a frame in each row or column."""
    values = np.atleast_2d(np.squeeze(values))
    values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    if values.ndim != 2 or length not in values.shape:
        raise InputError(
            f"{path} holds an array of shape {list(values.shape)}, but a frame has {length} "
            "values: check that the file is whole"
        )
    if values.shape == (length, length):
        # Either axis could be time. Frames resemble each other far more than channels do.
        down, across = (np.nanmedian(np.abs(np.diff(values, axis=axis))) for axis in (0, 1))
        return values if down <= across else values.T
    return values if values.shape[1] == length else values.T


def _by_electrode(
    path: Path, name: str, matrix: NDArray[Any], options: ReadOptions
) -> NDArray[Any]:
    """Return (patterns, electrodes) from columns that are patterns, or else from rows."""
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or matrix.dtype.kind == "c" or not np.isfinite(matrix).all():
        raise InputError(
            f"{path}: {name} must be a real matrix, electrodes by patterns, without NaN"
        )
    matrix = matrix.astype(float)
    balanced = np.abs(matrix.sum(axis=0)).max() <= 1e-3 * np.abs(matrix).max()
    rows_balanced = np.abs(matrix.sum(axis=1)).max() <= 1e-3 * np.abs(matrix).max()
    count = options.n_electrodes or matrix.shape[int(rows_balanced and not balanced)]
    limits.check(count, limits.ELECTRODES, "electrodes", path, f"check {name}")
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
    options = replace(options, n_electrodes=currents.shape[1])
    if pattern_name is None:
        pattern = pair_pattern(currents.shape[1], options.measure_skip)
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
    frames = _frame_rows(path, voltages, count)
    frames = frames * (unit_factor(options.voltage_unit or "V", "V") or 1.0)
    try:
        protocol = grid_protocol(currents, pattern)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    subtracted, alternatives = None, None
    if pattern_name is None and options.potentials:
        wiring = Layout(protocol.n_electrodes, wiring_of(protocol), potentials=True).wiring
        subtracted, protocol = wiring.subtracted, replace(wiring.protocol(1.0), currents=currents)
        frames = frames - frames[:, subtracted]
    elif pattern_name is None and options.potentials is None:
        alternatives = ("potentials", (False, True))
    return Measurements(
        protocol,
        frames,
        frame_names(path, len(frames)),
        format=f"the arrays {', '.join(filter(None, names))}",
        subtracted=subtracted,
        alternatives=alternatives,
    )


def _read_export(path: Path, variables: Variables, options: ReadOptions) -> Measurements:
    if np.any(variables.get("format_version", 1) > EXPORT_VERSION):
        raise InputError(f"{path} has a newer format than {EXPORT_VERSION}: upgrade eit-runner")
    voltages, currents, injection, weights = (variables[name] for name in EXPORT_NAMES)
    currents = _by_electrode(path, "currents_A", currents, options)
    options = replace(options, n_electrodes=currents.shape[1])
    weights = _by_electrode(path, "weights", weights, options)
    if (
        injection.shape != (len(weights),)
        or not np.isin(injection, range(1, len(currents) + 1)).all()
    ):
        raise InputError(
            f"{path}: injection must number a column of currents_A for each of weights"
        )
    frames = _frame_rows(path, voltages, len(weights))
    protocol = Protocol(currents, injection.real.astype(np.int64) - 1, weights)
    return Measurements(protocol, frames, frame_names(path, len(frames)), format="an export")
