"""Matching the measurements of two files, whatever their order, direction and current."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats
from eit_runner.data.measurements import Measurements
from eit_runner.forward.protocol import Protocol

# The share of the wanted measurements that a file must have to count as the same protocol.
_LEAST_SHARE = 0.5
# A row's sign is that of its first entry above this share of the largest, which noise cannot flip.
_LEADING_SHARE = 0.3
# Rows are compared in this many steps of their largest entry, since files round their currents.
_STEPS = 200


def _directions(rows: Floats) -> tuple[list[bytes], Floats]:
    """Return a key for each row that ignores its scale and sign, and that signed scale."""
    sizes = np.abs(rows)
    leading = np.argmax(sizes > _LEADING_SHARE * sizes.max(axis=1, keepdims=True), axis=1)
    scale = np.sign(rows[np.arange(len(rows)), leading]) * sizes.max(axis=1)
    scale[scale == 0] = 1.0
    rounded = np.round(_STEPS * rows / scale[:, None]).astype(np.int16)
    return [row.tobytes() for row in rounded], scale


def _keys(protocol: Protocol) -> tuple[list[bytes], Floats]:
    """Return a key for each measurement, and the factor of its value: current times gain."""
    drives, amplitude = _directions(protocol.currents)
    reads, gain = _directions(protocol.weights)
    keys = [drives[i] + read for i, read in zip(protocol.injection, reads, strict=True)]
    return keys, amplitude[protocol.injection] * gain


def align(source: Measurements, wanted: Protocol) -> NDArray[Any] | None:
    """Return ``source``'s voltages as ``wanted`` would read them, NaN for those that it lacks.

    ``None`` means that the protocols have too little in common.
    """
    parts = ("currents", "injection", "weights")
    if all(np.array_equal(getattr(source.protocol, part), getattr(wanted, part)) for part in parts):
        return source.voltages
    source_keys, source_scale = _keys(source.protocol)
    keys, scale = _keys(wanted)
    columns = defaultdict(list)
    for column, key in enumerate(source_keys):
        columns[key].append(column)
    seen: Counter[bytes] = Counter()
    match = np.full(len(keys), -1)  # the source's column for each wanted measurement
    for index, key in enumerate(keys):
        if key in columns:  # repeated measurements pair up in order
            match[index] = columns[key][seen[key] % len(columns[key])]
            seen[key] += 1
    if np.mean(match >= 0) < _LEAST_SHARE:
        return None
    return source.voltages[:, match] * np.where(match >= 0, scale / source_scale[match], np.nan)


def describe_mismatch(found: Protocol, wanted: Protocol) -> str:
    """Say how two protocols differ, for a message."""

    def describe(protocol: Protocol) -> str:
        first = protocol.currents[0]
        return (
            f"{len(protocol.currents)} injections, the first from electrode {first.argmax() + 1} "
            f"to {first.argmin() + 1}, and {protocol.n_measurements} values"
        )

    return f"it has {describe(found)}, against {describe(wanted)}"
