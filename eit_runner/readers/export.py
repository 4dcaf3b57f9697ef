"""Writing measurements in formats that ``data=tank`` reads back."""

import csv
from pathlib import Path

import numpy as np

from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol
from eit_runner.readers.formats.named_arrays import EXPORT_NAMES, EXPORT_VERSION


def check_tabular(protocol: Protocol) -> None:
    """Refuse a protocol that is not made of four-electrode measurements."""
    rows = np.vstack([protocol.currents, protocol.weights])
    if (np.count_nonzero(rows, axis=1) != 2).any():
        raise InputError(
            "a table row has one source and one sink, which this protocol's injections do not: "
            "use data.export=[mat]"
        )


def write_table(path: Path, measurements: Measurements) -> None:
    """Write a CSV file with a row for each measurement of each frame."""
    protocol = measurements.protocol
    check_tabular(protocol)
    drives = protocol.currents[protocol.injection]
    wiring = {
        "source": drives.argmax(axis=1) + 1,
        "sink": drives.argmin(axis=1) + 1,
        "plus": protocol.weights.argmax(axis=1) + 1,
        "minus": protocol.weights.argmin(axis=1) + 1,
        "current_A": drives.max(axis=1),
    }
    wiring_columns = [column.tolist() for column in wiring.values()]
    voltages = measurements.voltages
    parts = {"voltage_V": voltages.real}
    if np.iscomplexobj(voltages):
        parts = {"real_V": voltages.real, "imag_V": voltages.imag}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["frame", *wiring, *parts])
        for index, frame in enumerate(voltages):
            values = [part[index].tolist() for part in parts.values()]
            writer.writerows(zip([index + 1] * len(frame), *wiring_columns, *values, strict=True))


def write_mat(path: Path, measurements: Measurements) -> None:
    """Write a MATLAB file, which holds any protocol. Injections count from 1 in it."""
    from scipy.io import savemat

    protocol = measurements.protocol
    arrays = (
        measurements.voltages.T,
        protocol.currents.T,
        protocol.injection + 1,
        protocol.weights.T,
    )
    savemat(
        path, {"format_version": EXPORT_VERSION, **dict(zip(EXPORT_NAMES, arrays, strict=True))}
    )
