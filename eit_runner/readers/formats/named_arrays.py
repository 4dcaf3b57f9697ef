"""Finds the measurements among the named arrays of a .mat or .npz file.

The file may follow KIT4, KTC2023 or our own export, or the config may name its variables. Otherwise
the arrays are recognised by their names and shapes.
"""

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
from eit_runner.readers.formats.bare import frame_names, wrong_frame_length
from eit_runner.readers.formats.block import Block
from eit_runner.readers.formats.currents import sums_to_zero
from eit_runner.readers.formats.units import unit_factor
from eit_runner.readers.layouts.layout import Layout, wiring_of
from eit_runner.readers.paths import natural_key

Variables = dict[str, NDArray[Any]]

EXPORT_VERSION = 1
EXPORT_NAMES = ("voltages_V", "currents_A", "injection", "weights")
# The names of the voltages, the currents (mA) and the measurement pattern: in KIT4's files, in
# KTC2023's, and in KTC2023's reference.
_KNOWN_NAMES = [
    ("Uel", "CurrentPattern", "MeasPattern"),
    ("Uel", "Inj", "Mpat"),
    ("Uelref", "Injref", "Mpat"),
]
REFERENCE_NAME = re.compile(r"ref|hom|empty|baseline|(^|\.)v_?[h0]$", re.IGNORECASE)
_CURRENTS_NAME = re.compile(r"cur|inj|pattern|stim", re.IGNORECASE)
# An array of voltages has at least this many values, those of 8 electrodes without reciprocals. The
# currents and drive voltages that files store beside it have one value for each electrode.
_MIN_FRAME_LENGTH = 20


def read_named(path: Path, variables: Variables, options: ReadOptions) -> Measurements | Block:
    """Return measurements if the file also holds its currents, and its bare values otherwise."""
    _check_requested_names(path, variables, options)
    if options.currents_variable is not None:
        if options.variable is None:
            raise InputError(
                f"{path}: name the voltages with data.variable, one of "
                f"{_describe_arrays(variables)}"
            )
        names = (options.variable, options.currents_variable, options.pattern_variable)
        return _read_with_currents(path, variables, names, options, "A")
    if all(name in variables for name in EXPORT_NAMES):
        return _read_export(path, variables, options)
    for known in _KNOWN_NAMES[::-1] if options.as_reference else _KNOWN_NAMES:
        if all(name in variables for name in known) and options.variable in (None, known[0]):
            return _read_with_currents(path, variables, known, options, "mA")
    for known in _KNOWN_NAMES:
        if sum(name in variables for name in known) == 2 and options.variable is None:
            missing = next(name for name in known if name not in variables)
            raise InputError(
                f"{path} lacks the array {missing}, so it may be truncated: copy it again, or name "
                "its arrays with data.variable and data.currents_variable"
            )
    found = _find_voltages_and_currents(variables, options)
    if found is not None:
        names = (*found, options.pattern_variable)
        return _read_with_currents(path, variables, names, options, "A")
    return _read_bare(path, variables, options)


def _check_requested_names(path: Path, variables: Variables, options: ReadOptions) -> None:
    for key in ("variable", "currents_variable", "pattern_variable"):
        name = getattr(options, key)
        if name is not None and name not in variables:
            key = "reference_variable" if options.as_reference and key == "variable" else key
            raise InputError(
                f"{path} has no array {name}: set data.{key} to one of "
                f"{_describe_arrays(variables)}"
            )


def _read_bare(path: Path, variables: Variables, options: ReadOptions) -> Block:
    """Return the array of voltages, or several arrays of one frame each as rows."""
    chosen = [options.variable] if options.variable else _choose_voltages(path, variables, options)
    values = [np.squeeze(variables[name]) for name in chosen]
    candidates = _voltage_candidates(variables)
    others = [name for name in variables if name not in chosen and name not in candidates]
    ignored = (f"the arrays {', '.join(others)}",) if others else ()
    if len(chosen) == 1:
        return Block(values[0], f"the array {chosen[0]}", ignored=ignored)
    stacked = np.array(values).reshape(len(values), -1)
    return Block(
        stacked,
        f"the arrays {', '.join(chosen)}",
        along="rows",
        labels=tuple(chosen),
        ignored=ignored,
    )


def _voltage_candidates(variables: Variables) -> list[str]:
    """Return the arrays that may hold frames: those that share a frame length with the largest."""
    large = {name: array for name, array in variables.items() if array.size >= _MIN_FRAME_LENGTH}
    if not large:
        return []
    largest = max(large.values(), key=lambda array: array.size)
    frame_lengths = {n for n in (*largest.shape, largest.size) if n >= _MIN_FRAME_LENGTH}
    if largest.ndim == 3:  # a frame may span two of the axes
        frame_lengths |= {largest.size // length for length in largest.shape}
    names = [name for name, array in large.items() if frame_lengths & {*array.shape, array.size}]
    return sorted(names, key=natural_key)


def holds_reference(variables: Variables) -> bool:
    """Whether a file has an empty-tank array beside its data, judging by the names."""
    marked = [bool(REFERENCE_NAME.search(name)) for name in _voltage_candidates(variables)]
    return any(marked) and not all(marked)


def _describe_arrays(variables: Variables) -> str:
    return ", ".join(f"{name} {list(array.shape)}" for name, array in variables.items()) or "none"


def _choose_voltages(path: Path, variables: Variables, options: ReadOptions) -> list[str]:
    """Return the name of the array of voltages, or of several frames named like v1, v2, ..."""
    names = list(variables) if len(variables) == 1 else _voltage_candidates(variables)
    if len(names) > 1:
        names = [n for n in names if bool(REFERENCE_NAME.search(n)) == options.as_reference]
    kinds = {(re.sub(r"\d+", "", name), variables[name].shape) for name in names}
    if len(kinds) != 1 or (len(names) > 1 and np.squeeze(variables[names[0]]).ndim > 1):
        key = "reference_variable" if options.as_reference else "variable"
        raise InputError(
            f"{path}: name the voltages with data.{key}; the arrays are "
            f"{_describe_arrays(variables)}"
        )
    return names


def _find_voltages_and_currents(
    variables: Variables, options: ReadOptions
) -> tuple[str, str] | None:
    """Return the names of the voltages and the currents, if both can be recognised.

    The currents are known by their name and their zero sums. The voltages are the only other array
    of the same shape.
    """
    for name, matrix in variables.items():
        if matrix.ndim != 2 or min(matrix.shape) < 2 or not _CURRENTS_NAME.search(name):
            continue
        balanced = sums_to_zero(matrix, axis=0) or sums_to_zero(matrix, axis=1)
        matching = [
            other
            for other, array in variables.items()
            if other != name
            and options.variable in (None, other)
            and (array.shape[:2] == matrix.shape or array.shape[-2:] == matrix.shape)
        ]
        if len(matching) > 1:
            matching = [
                n for n in matching if bool(REFERENCE_NAME.search(n)) == options.as_reference
            ]
        if balanced and len(matching) == 1:
            return matching[0], name
    return None


def _frame_rows(path: Path, values: NDArray[Any], length: int) -> NDArray[Any]:
    """Return (frames, ``length``) from a vector, or a matrix with a frame in each row or column."""
    values = np.atleast_2d(np.squeeze(values))
    values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    if values.ndim != 2 or length not in values.shape:
        raise wrong_frame_length(path, values.shape, length)
    if values.shape == (length, length):
        # Either axis could be time. Frames resemble each other far more than channels do.
        down, across = (np.nanmedian(np.abs(np.diff(values, axis=axis))) for axis in (0, 1))
        return values if down <= across else values.T
    return values if values.shape[1] == length else values.T


def _pattern_rows(
    path: Path, name: str, matrix: NDArray[Any], options: ReadOptions
) -> NDArray[Any]:
    """Return a matrix of current or measurement patterns as (patterns, electrodes).

    The file may have either orientation. The number of electrodes decides, and then the axis along
    which the matrix sums to zero. If both fit, the patterns are the columns.
    """
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or matrix.dtype.kind == "c" or not np.isfinite(matrix).all():
        raise InputError(
            f"{path}: {name} must be a real matrix, electrodes by patterns, without NaN"
        )
    matrix = matrix.astype(float)
    columns_balanced = sums_to_zero(matrix, axis=0)
    rows_balanced = sums_to_zero(matrix, axis=1)
    only_rows_balanced = rows_balanced and not columns_balanced
    count = options.n_electrodes or matrix.shape[1 if only_rows_balanced else 0]
    limits.check(count, limits.ELECTRODES, "electrodes", path, f"check {name}")
    if len(matrix) == count and not (only_rows_balanced and matrix.shape[1] == count):
        return matrix.T
    if matrix.shape[1] == count and (rows_balanced or not columns_balanced):
        return matrix
    raise InputError(
        f"{path} has {len(matrix)} electrodes in {name} but the mesh has {count}: choose the "
        f"matching mesh, or set mesh.n_electrodes={len(matrix)}"
    )


def _read_with_currents(
    path: Path,
    variables: Variables,
    names: tuple[str, str, str | None],
    options: ReadOptions,
    current_unit: str,
) -> Measurements:
    """Read the arrays whose ``names`` are those of the voltages, the currents and the pattern.

    Without a pattern, the measured pairs follow from ``options``. ``current_unit`` is the format's
    own, which ``options`` may override.
    """
    voltages_name, currents_name, pattern_name = names
    voltages = variables[voltages_name]
    currents = _pattern_rows(path, currents_name, variables[currents_name], options)
    currents = currents * (unit_factor(options.current_unit or current_unit, "A") or 1.0)
    options = replace(options, n_electrodes=currents.shape[1])
    if pattern_name is None:
        pattern = pair_pattern(currents.shape[1], options.measure_skip)
    else:
        pattern = _pattern_rows(path, pattern_name, variables[pattern_name], options)
    count = len(currents) * len(pattern)
    limits.check(count, limits.MEASUREMENTS, "measurements a frame", path, "leave some out")
    if voltages.shape[:2] == (len(pattern), len(currents)):
        voltages = voltages.T.reshape(-1, count)
    elif voltages.shape[-2:] == (len(currents), len(pattern)):
        voltages = voltages.reshape(-1, count)
    elif count not in voltages.shape or voltages.ndim > 2:
        raise InputError(
            f"{path}: {voltages_name} has shape {list(voltages.shape)}, but {len(currents)} "
            f"injections of {len(pattern)} measurements need {count} values a frame: check the "
            "file and data.pattern_variable"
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
        subtracted = wiring.subtracted
        protocol = replace(wiring.protocol(1.0), currents=currents)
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
    """Read the arrays that ``readers.export`` writes."""
    if np.any(variables.get("format_version", 1) > EXPORT_VERSION):
        raise InputError(f"{path} has a newer format than {EXPORT_VERSION}: upgrade eit-runner")
    voltages, currents, injection, weights = (variables[name] for name in EXPORT_NAMES)
    currents = _pattern_rows(path, "currents_A", currents, options)
    options = replace(options, n_electrodes=currents.shape[1])
    weights = _pattern_rows(path, "weights", weights, options)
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
