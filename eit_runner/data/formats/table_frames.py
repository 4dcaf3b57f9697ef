"""From a table's rows, in any order, to frames under one protocol."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats, Mask
from eit_runner.data.formats.table_header import ELECTRODE_COLUMNS
from eit_runner.data.measurements import Measurements
from eit_runner.data.paths import natural_key
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol


def assemble_frames(
    path: Path, columns: Mapping[str, Floats], labels: list[str], n_electrodes: int
) -> Measurements:
    """Build frames from SI ``columns``; ``frame`` indexes ``labels``, ``line`` is for messages.

    A row that is repeated within a frame is a further measurement. Voltages are rescaled to one
    current for each source and sink, so the current may drift from row to row.
    """

    def refuse(bad: Mask | np.bool_, problem: str) -> None:
        if bad.any():
            raise InputError(f"{path}, line {columns['line'][np.argmax(bad)]:.0f}: {problem}")

    quads = np.column_stack([columns[name] for name in ELECTRODE_COLUMNS])
    refuse((quads != np.round(quads)).any(axis=1), "electrodes must be whole numbers: correct them")
    refuse((quads < 1).any(axis=1), "electrodes count from 1: add 1 if the table counts from 0")
    refuse(
        (quads > limits.ELECTRODES).any(axis=1),
        f"an electrode's number is above the limit of {limits.ELECTRODES}: correct it",
    )
    most = f"{quads.max():.0f}"
    advice = f"the table has {most} electrodes but the mesh has {n_electrodes}: "
    refuse((quads > n_electrodes).any(axis=1), f"{advice}set mesh.n_electrodes={most}")
    if quads.max() < n_electrodes - 2:  # the last one or two may just be dead
        raise InputError(
            f"{path}: {advice}set mesh.n_electrodes={most}, or add a row that uses "
            f"electrode {n_electrodes} with the voltage NaN"
        )
    refuse(quads[:, 0] == quads[:, 1], "source and sink are the same electrode: correct one")
    refuse(quads[:, 2] == quads[:, 3], "plus and minus are the same electrode: correct one")
    current, voltage = columns["current"], columns["voltage"]
    refuse(~(np.abs(current) > 0), "the current is zero or missing: fill it in")
    if "std" in columns:
        refuse(~(columns["std"] > 0) & np.isfinite(voltage), "the std must be positive: fill it in")
    limits.check(
        len(labels), limits.FRAMES, "frames", path, "split the recording into several runs"
    )

    order = sorted(range(len(labels)), key=lambda index: _frame_key(labels[index]))
    frame = np.argsort(order)[columns["frame"].astype(int)] if labels else np.zeros(len(quads), int)
    code = np.ravel_multi_index(tuple(quads.T.astype(np.int64) - 1), (n_electrodes,) * 4)
    rows = np.lexsort((voltage / current, code, frame))
    frame, code, current, voltage = frame[rows], code[rows], current[rows], voltage[rows]
    new = np.flatnonzero((np.diff(code, prepend=-1) != 0) | (np.diff(frame, prepend=-1) != 0))
    repeat = np.arange(len(code)) - np.repeat(new, np.diff(new, append=len(code)))
    keys, measurement = np.unique(code * len(code) + repeat, return_inverse=True)
    limits.check(len(keys), limits.MEASUREMENTS, "rows a frame", path, "add a frame column")
    count = max(len(labels), 1)
    limits.check(count * len(keys), limits.VALUES, "values", path, "split the recording")

    source, sink, plus, minus = np.unravel_index(keys // len(code), (n_electrodes,) * 4)
    drives, injection = np.unique(np.column_stack([source, sink]), axis=0, return_inverse=True)
    of_row = injection[measurement]
    amplitude = np.bincount(of_row, np.abs(current)) / np.bincount(of_row)
    identity = np.eye(n_electrodes)
    currents = amplitude[:, None] * (identity[drives[:, 0]] - identity[drives[:, 1]])
    scale = amplitude[of_row] / current
    voltages = np.full((count, len(keys)), np.nan)
    voltages[frame, measurement] = voltage * scale
    std = None
    if "std" in columns:
        stated = columns["std"][rows] > 0
        variances = np.where(stated, (columns["std"][rows] * scale) ** 2, 0.0)
        std = np.sqrt(
            np.bincount(measurement, variances) / np.bincount(measurement, stated).clip(1)
        )
    names = tuple(f"{path.name}:{labels[index]}" for index in order) or (path.name,)
    protocol = Protocol(currents, injection, identity[plus] - identity[minus])
    return Measurements(protocol, voltages, names, std)


def _frame_key(label: str) -> tuple[float, list[str | int]]:
    try:
        return float(label.replace(",", ".")), []
    except ValueError:
        return np.inf, natural_key(label)
