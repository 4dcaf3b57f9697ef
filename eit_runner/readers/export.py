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
    if any((np.count_nonzero(m, axis=1) != 2).any() for m in (protocol.currents, protocol.weights)):
        raise InputError(
            "a table row has one source and one sink, which this protocol's injections do not: "
            "use data.export=[mat]"
        )


def write_table(path: Path, measurements: Measurements) -> None:
    protocol = measurements.protocol
    check_tabular(protocol)
    drives = protocol.currents[protocol.injection]
    electrodes = [m(axis=1) + 1 for x in (drives, protocol.weights) for m in (x.argmax, x.argmin)]
    fixed = [column.tolist() for column in (*electrodes, drives.max(axis=1))]
    voltages = measurements.voltages
    parts = {"voltage_V": voltages.real}
    if np.iscomplexobj(voltages):
        parts = {"real_V": voltages.real, "imag_V": voltages.imag}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["frame", "source", "sink", "plus", "minus", "current_A", *parts])
        for index, frame in enumerate(voltages):
            values = [part[index].tolist() for part in parts.values()]
            writer.writerows(zip([index + 1] * len(frame), *fixed, *values, strict=True))


def write_mat(path: Path, measurements: Measurements) -> None:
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
