"""Assembles a table's rows, which may be in any order, into frames that share one protocol."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner import limits
from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol
from eit_runner.readers.formats.column_names import parse_column
from eit_runner.readers.formats.currents import ASSUMED_CURRENT
from eit_runner.readers.formats.notes import Remark
from eit_runner.readers.formats.row_keys import parse_times, unclear_times
from eit_runner.readers.formats.table_header import ELECTRODE_COLUMNS
from eit_runner.readers.formats.table_order import frames_by_label, frames_by_time
from eit_runner.readers.formats.text import excerpt


@dataclass(frozen=True, eq=False)
class TextColumn:
    """A column kept as text: ``keys`` gives each row's position in ``labels``."""

    title: str
    keys: Indices
    labels: list[str]


def check_electrodes(
    path: Path,
    quadruples: Floats,
    locate: Callable[[int], str],
    expected: int | None,
    notes: list[str],
) -> tuple[Indices, int]:
    """Check rows of source, sink, plus and minus, which the file counts from 0 or from 1.

    Args:
        path: The file, for messages.
        quadruples: (rows, 4).
        locate: Says where a row is in the file, as in "line 12".
        expected: The mesh's number of electrodes, if it is known.
        notes: Gets a note if the file counts from 0.

    Returns:
        The rows counted from 0, and the number of electrodes.
    """

    def refuse(bad: Mask | np.bool_, problem: str) -> None:
        if bad.any():
            raise InputError(f"{path}, {locate(int(np.argmax(bad)))}: {problem}")

    refuse(
        (quadruples != np.round(quadruples)).any(axis=1),
        "electrodes must be whole numbers: correct them",
    )
    refuse(
        (quadruples < 0).any(axis=1), "electrodes count from 1 or from 0: correct the negative one"
    )
    zero = (quadruples == 0).any(axis=1)
    if zero.any():
        # If the file counted from 0, electrode 0 would occur about as often as any other.
        if 4 * zero.sum() < np.median(np.unique(quadruples, return_counts=True)[1]):
            refuse(zero, "the other rows' electrodes count from 1: correct the 0")
        quadruples = quadruples + 1
        notes.append(
            Remark("the file counts electrodes from 0: its electrode 0 is electrode 1 here")
        )
    refuse(
        (quadruples > limits.ELECTRODES).any(axis=1),
        f"an electrode's number is above the limit of {limits.ELECTRODES}: correct it",
    )
    highest = int(quadruples.max())
    count = expected or highest
    advice = f"the table has {highest} electrodes but the mesh has {count}: "
    refuse((quadruples > count).any(axis=1), f"{advice}set mesh.n_electrodes={highest}")
    if highest < count - 2:  # the last one or two may just be dead
        raise InputError(
            f"{path}: {advice}set mesh.n_electrodes={highest}, or add a row that uses "
            f"electrode {count} with the voltage NaN"
        )
    refuse(
        quadruples[:, 0] == quadruples[:, 1], "source and sink are the same electrode: correct one"
    )
    refuse(
        quadruples[:, 2] == quadruples[:, 3], "plus and minus are the same electrode: correct one"
    )
    return quadruples.astype(np.int64) - 1, count


def pair_protocol(
    n_electrodes: int,
    drives: Indices,
    amplitudes: Floats,
    injection: Indices,
    measured_pairs: Indices,
) -> Protocol:
    """Build a protocol from rows of (source, sink) and of (plus, minus)."""
    identity = np.eye(n_electrodes)
    currents = amplitudes[:, None] * (identity[drives[:, 0]] - identity[drives[:, 1]])
    return Protocol(
        currents, injection, identity[measured_pairs[:, 0]] - identity[measured_pairs[:, 1]]
    )


def assemble_frames(
    path: Path,
    columns: Mapping[str, NDArray[Any]],
    texts: Mapping[str | int, TextColumn],
    n_electrodes: int | None,
    notes: list[str],
) -> Measurements:
    """Build frames from SI ``columns``, of which ``line`` is for messages.

    ``texts`` holds ``frame``, ``time``, and the unknown columns by position. A row that is repeated
    within a frame is a further measurement. Voltages are rescaled to one current for each source
    and sink, so the current may drift from row to row.
    """

    def locate(row: int) -> str:
        return f"line {columns['line'][row]:.0f}"

    quadruples = np.column_stack([columns[name] for name in ELECTRODE_COLUMNS])
    electrodes, n_electrodes = check_electrodes(path, quadruples, locate, n_electrodes, notes)
    voltage = columns["voltage"]
    current = columns.get("current", np.full(len(voltage), ASSUMED_CURRENT))
    faults = {"the current is zero or missing": ~(np.abs(current) > 0)}
    if "std" in columns:
        faults["the std must be positive"] = ~(columns["std"] > 0) & np.isfinite(voltage)
    for problem, bad in faults.items():
        if bad.any():
            raise InputError(f"{path}, {locate(int(np.argmax(bad)))}: {problem}: fill it in")

    id_shape = (n_electrodes,) * 4
    quadruple_ids = np.ravel_multi_index(tuple(electrodes.T), id_shape)
    frame, names, times = _assign_frames(path, texts, quadruple_ids, notes)
    limits.check(len(names), limits.FRAMES, "frames", path, limits.SPLIT_RECORDING)

    # Sorting repeats by their value too makes the result independent of the order of the rows.
    order = np.lexsort(((voltage / current).real, quadruple_ids, frame))
    frame, quadruple_ids = frame[order], quadruple_ids[order]
    current, voltage = current[order], voltage[order]
    repeat = _repeat_numbers(frame, quadruple_ids)
    _check_unknown_columns(path, texts, order, repeat, locate, notes)

    # A measurement of the protocol is a quadruple together with its repeat number.
    n_rows = len(order)
    keys, measurement = np.unique(quadruple_ids * n_rows + repeat, return_inverse=True)
    limits.check(len(keys), limits.MEASUREMENTS, "rows a frame", path, "add a frame column")
    limits.check(len(names) * len(keys), limits.VALUES, "values", path, "split the recording")
    measured = np.column_stack(np.unravel_index(keys // n_rows, id_shape))
    drives, injection = np.unique(measured[:, :2], axis=0, return_inverse=True)

    row_injection = injection[measurement]
    mean_current = np.bincount(row_injection, np.abs(current)) / np.bincount(row_injection)
    scale = mean_current[row_injection] / current
    voltages = np.full((len(names), len(keys)), np.nan, dtype=voltage.dtype)
    voltages[frame, measurement] = voltage * scale
    std = _pooled_std(columns["std"][order], scale, measurement) if "std" in columns else None
    protocol = pair_protocol(n_electrodes, drives, mean_current, injection, measured[:, 2:])
    bare = "current" not in columns
    return Measurements(protocol, voltages, names, std, bare, times=times, ignored=tuple(notes))


def _repeat_numbers(frame: Indices, quadruple_ids: Indices) -> Indices:
    """Count, for each of the sorted rows, the earlier rows of the same frame and electrodes."""
    is_new = (np.diff(quadruple_ids, prepend=-1) != 0) | (np.diff(frame, prepend=-1) != 0)
    starts = np.flatnonzero(is_new)
    return np.arange(len(frame)) - np.repeat(starts, np.diff(starts, append=len(frame)))


def _check_unknown_columns(
    path: Path,
    texts: Mapping[str | int, TextColumn],
    order: Indices,
    repeat: Indices,
    locate: Callable[[int], str],
    notes: list[str],
) -> None:
    """Note the unknown columns as ignored, and refuse one that differs between repeated rows.

    Such rows were probably measured under different conditions, and do not belong in one frame.
    """
    for position, column in texts.items():
        if not isinstance(position, int):
            continue
        differs = (repeat > 0) & (np.diff(column.keys[order], prepend=0) != 0)
        if differs.any() and not _is_row_counter(column):
            at = int(np.argmax(differs))
            raise InputError(
                f"{path}, {locate(order[at - 1])} and {locate(order[at])}: the same electrodes, "
                f"but the column {excerpt(column.title)} differs: name it frame if it tells "
                "frames apart, keep the rows of one value, or remove it"
            )
        if any(column.labels):
            notes.append(f"column {excerpt(column.title or position + 1)}")


def _pooled_std(std: Floats, scale: Floats, measurement: Indices) -> Floats:
    """Return each measurement's root mean square of ``scale · std`` over the rows that state it."""
    stated = std > 0
    variances = np.where(stated, (std * scale) ** 2, 0.0)
    return np.sqrt(np.bincount(measurement, variances) / np.bincount(measurement, stated).clip(1))


def _is_row_counter(column: TextColumn) -> bool:
    """Whether a column only numbers the rows or the injections, and so describes no condition."""
    counter = not column.title or parse_column(column.title).role == "index"
    unique = len(np.unique(column.keys)) == len(column.keys)
    return counter and (unique or column.title.lower().startswith(("injection", "measurement")))


def _assign_frames(
    path: Path, texts: Mapping[str | int, TextColumn], quadruple_ids: Indices, notes: list[str]
) -> tuple[Indices, tuple[str, ...], Floats | None]:
    """Return each row's frame, and each frame's name and time."""
    label, time = texts.get("frame"), texts.get("time")
    if label:
        frame = frames_by_label(label.keys, label.labels)
    elif time:
        frame = frames_by_time(time.keys, time.labels, quadruple_ids)
    else:
        return np.zeros(len(quadruple_ids), dtype=int), (path.name,), None
    first = np.unique(frame, return_index=True)[1]
    named = [label.labels[key] for key in label.keys[first]] if label else range(1, len(first) + 1)
    names = tuple(f"{path.name}:{name}" for name in named)
    if label and not time and ":" in label.labels[0]:  # the frames are labelled with their times
        time = label
    seconds = parse_times(time.labels, time.title, len(first)) if time else None
    if time is None or seconds is None:
        if time:
            notes.append(unclear_times(excerpt(time.title)))
        return frame, names, None
    times = np.full(len(first), np.inf)
    np.minimum.at(times, frame, seconds[time.keys])  # a frame's time is that of its earliest row
    return frame, names, times
