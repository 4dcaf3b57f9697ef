"""From a table's rows, in any order, to frames under one protocol."""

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
from eit_runner.readers.formats.row_keys import parse_times
from eit_runner.readers.formats.table_header import ELECTRODE_COLUMNS
from eit_runner.readers.formats.table_order import frames_by_label, frames_by_time
from eit_runner.readers.formats.text import shorten

ASSUMED_CURRENT = 1e-3
"""A, where a file states none. The scale is then fitted, so the value does not matter."""


@dataclass(frozen=True, eq=False)
class TextColumn:
    """A column kept as text: ``keys`` gives each row's position in ``labels``."""

    title: str
    keys: Indices
    labels: list[str]


def check_electrodes(
    path: Path, quads: Floats, place: Callable[[int], str], expected: int | None, notes: list[str]
) -> tuple[Indices, int]:
    """Return rows of source, sink, plus and minus counted from 0, and the electrode count."""

    def refuse(bad: Mask | np.bool_, problem: str) -> None:
        if bad.any():
            raise InputError(f"{path}, {place(int(np.argmax(bad)))}: {problem}")

    refuse((quads != np.round(quads)).any(axis=1), "electrodes must be whole numbers: correct them")
    refuse((quads < 0).any(axis=1), "electrodes count from 1 or from 0: correct the negative one")
    zero = (quads == 0).any(axis=1)
    if zero.any():
        # Counted from 0, that electrode is used about as often as any other.
        if 4 * zero.sum() < np.median(np.unique(quads, return_counts=True)[1]):
            refuse(zero, "the other rows' electrodes count from 1: correct the 0")
        quads = quads + 1
        notes.append("the file counts electrodes from 0: its electrode 0 is electrode 1 here")
    refuse(
        (quads > limits.ELECTRODES).any(axis=1),
        f"an electrode's number is above the limit of {limits.ELECTRODES}: correct it",
    )
    most = int(quads.max())
    count = expected or most
    advice = f"the table has {most} electrodes but the mesh has {count}: "
    refuse((quads > count).any(axis=1), f"{advice}set mesh.n_electrodes={most}")
    if most < count - 2:  # the last one or two may just be dead
        raise InputError(
            f"{path}: {advice}set mesh.n_electrodes={most}, or add a row that uses "
            f"electrode {count} with the voltage NaN"
        )
    refuse(quads[:, 0] == quads[:, 1], "source and sink are the same electrode: correct one")
    refuse(quads[:, 2] == quads[:, 3], "plus and minus are the same electrode: correct one")
    return quads.astype(np.int64) - 1, count


def pair_protocol(
    n_electrodes: int, drives: Indices, amplitudes: Floats, injection: Indices, reads: Indices
) -> Protocol:
    """Build a protocol from rows of (source, sink) and of (plus, minus)."""
    identity = np.eye(n_electrodes)
    currents = amplitudes[:, None] * (identity[drives[:, 0]] - identity[drives[:, 1]])
    return Protocol(currents, injection, identity[reads[:, 0]] - identity[reads[:, 1]])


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

    def place(row: int) -> str:
        return f"line {columns['line'][row]:.0f}"

    quads = np.column_stack([columns[name] for name in ELECTRODE_COLUMNS])
    electrodes, n_electrodes = check_electrodes(path, quads, place, n_electrodes, notes)
    voltage = columns["voltage"]
    current = columns.get("current", np.full(len(voltage), ASSUMED_CURRENT))
    faults = {"the current is zero or missing": ~(np.abs(current) > 0)}
    if "std" in columns:
        faults["the std must be positive"] = ~(columns["std"] > 0) & np.isfinite(voltage)
    for problem, bad in faults.items():
        if bad.any():
            raise InputError(f"{path}, {place(int(np.argmax(bad)))}: {problem}: fill it in")

    code = np.ravel_multi_index(tuple(electrodes.T), (n_electrodes,) * 4)
    frame, names, times = _frames(path, texts, code, notes)
    limits.check(len(names), limits.FRAMES, "frames", path, "split the recording into several runs")
    rows = np.lexsort(((voltage / current).real, code, frame))
    frame, code, current, voltage = frame[rows], code[rows], current[rows], voltage[rows]
    new = np.flatnonzero((np.diff(code, prepend=-1) != 0) | (np.diff(frame, prepend=-1) != 0))
    repeat = np.arange(len(code)) - np.repeat(new, np.diff(new, append=len(code)))
    for key, column in texts.items():
        if isinstance(key, int):
            differs = (repeat > 0) & (np.diff(column.keys[rows], prepend=0) != 0)
            if differs.any() and not _counts_rows(column):
                at = int(np.argmax(differs))
                raise InputError(
                    f"{path}, {place(rows[at - 1])} and {place(rows[at])}: the same electrodes, "
                    f"but the column {shorten(column.title)} differs: name it frame if it tells "
                    "frames apart, keep the rows of one value, or remove it"
                )
            notes += [f"column {shorten(column.title or key + 1)}"] * any(column.labels)
    keys, measurement = np.unique(code * len(code) + repeat, return_inverse=True)
    limits.check(len(keys), limits.MEASUREMENTS, "rows a frame", path, "add a frame column")
    limits.check(len(names) * len(keys), limits.VALUES, "values", path, "split the recording")

    used = np.column_stack(np.unravel_index(keys // len(code), (n_electrodes,) * 4))
    drives, injection = np.unique(used[:, :2], axis=0, return_inverse=True)
    of_row = injection[measurement]
    amplitude = np.bincount(of_row, np.abs(current)) / np.bincount(of_row)
    scale = amplitude[of_row] / current
    voltages = np.full((len(names), len(keys)), np.nan, dtype=voltage.dtype)
    voltages[frame, measurement] = voltage * scale
    std = None
    if "std" in columns:
        stated = columns["std"][rows] > 0
        variances = np.where(stated, (columns["std"][rows] * scale) ** 2, 0.0)
        std = np.sqrt(
            np.bincount(measurement, variances) / np.bincount(measurement, stated).clip(1)
        )
    protocol = pair_protocol(n_electrodes, drives, amplitude, injection, used[:, 2:])
    bare = "current" not in columns
    return Measurements(protocol, voltages, names, std, bare, times=times, ignored=tuple(notes))


def _counts_rows(column: TextColumn) -> bool:
    """Whether a column only numbers the rows or the injections, and so describes no condition."""
    counter = not column.title or parse_column(column.title).role == "index"
    unique = len(np.unique(column.keys)) == len(column.keys)
    return counter and (unique or column.title.lower().startswith(("injection", "measurement")))


def _frames(
    path: Path, texts: Mapping[str | int, TextColumn], code: Indices, notes: list[str]
) -> tuple[Indices, tuple[str, ...], Floats | None]:
    """Return each row's frame, and each frame's name and time."""
    label, time = texts.get("frame"), texts.get("time")
    if label:
        frame = frames_by_label(label.keys, label.labels)
    elif time:
        frame = frames_by_time(time.keys, time.labels, code)
    else:
        return np.zeros(len(code), dtype=int), (path.name,), None
    first = np.unique(frame, return_index=True)[1]
    named = [label.labels[key] for key in label.keys[first]] if label else range(1, len(first) + 1)
    names = tuple(f"{path.name}:{name}" for name in named)
    if label and not time and ":" in label.labels[0]:
        time = label
    seconds = parse_times(time.labels, time.title) if time else None
    if time is None or seconds is None:
        notes += [f"the times in column {shorten(time.title)}, which are unclear"] if time else []
        return frame, names, None
    times = np.full(len(first), np.inf)
    np.minimum.at(times, frame, seconds[time.keys])
    return frame, names, times
