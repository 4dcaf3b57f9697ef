"""Vectors and frame matrices with no protocol of their own, as EIDORS and pyEIT write them."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner import limits
from eit_runner.arrays import Indices
from eit_runner.data.formats.options import ReadOptions
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol


def stored_order(protocol: Protocol, order: str, with_driven: bool) -> Indices:
    """Return which measurement of ``protocol`` each stored value is.

    ``protocol`` reads every electrode pair under every injection. In ``fixed`` order an injection's
    values start at electrode 1, in ``rotating`` order at its source electrode.
    """
    index = np.arange(protocol.n_measurements).reshape(len(protocol.currents), -1)
    count = index.shape[1]
    if order == "rotating":
        sources = protocol.currents.argmax(axis=1)
        index = np.take_along_axis(index, (sources[:, None] + np.arange(count)) % count, axis=1)
    flat = index.ravel()
    return flat if with_driven else flat[~protocol.on_driven[flat]]


def value_counts(options: ReadOptions) -> set[int]:
    """Return the lengths that a frame may have: with and without the driven electrodes."""
    protocol = options.protocol()
    return {protocol.n_measurements, int(np.sum(~protocol.on_driven))} - {0}


def frame_names(path: Path, count: int) -> tuple[str, ...]:
    return (path.name,) if count == 1 else tuple(f"{path.name}:{k + 1}" for k in range(count))


def frame_rows(path: Path, values: NDArray[Any], counts: set[int]) -> NDArray[Any]:
    """Return (frames, values a frame), given the lengths ``counts`` that a frame may have."""
    values = np.atleast_1d(np.squeeze(values))
    values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    fitting = [axis for axis, length in enumerate(values.shape) if length in counts]
    if values.size in counts and values.ndim <= 2:
        return values.reshape(1, -1)
    if values.ndim != 2 or not fitting:
        raise InputError(
            f"{path} holds an array of shape {list(values.shape)}, but a frame has "
            f"{' or '.join(map(str, sorted(counts)))} values: check that the file is whole, and "
            f"protocol and mesh.n_electrodes{_hint(values.shape)}"
        )
    if len(fitting) == 2:
        # Either axis could be time. Frames resemble each other far more than channels do.
        changes = [np.nanmedian(np.abs(np.diff(values, axis=axis))) for axis in (0, 1)]
        fitting = [int(np.argmax(changes))]
    frames = values if fitting[0] == 1 else values.T
    limits.check(
        len(frames), limits.FRAMES, "frames", path, "split the recording into several runs"
    )
    return frames


def _hint(shape: tuple[int, ...]) -> str:
    for count in range(5, limits.ELECTRODES + 1):
        for length in shape:
            if length == count * (count - 3):
                return f" ({length} values suit protocol=adjacent mesh.n_electrodes={count})"
    return ""


def read_bare(path: Path, values: NDArray[Any], options: ReadOptions) -> Measurements:
    """Give ``values`` the configured protocol, in the order that they were stored."""
    protocol = options.protocol()
    frames = frame_rows(path, values, value_counts(options))
    with_driven = frames.shape[1] == protocol.n_measurements
    stored = protocol.select(stored_order(protocol, options.order, with_driven))
    # Under patterns that drive every electrode, the driven values are all that there is.
    usable = bool(stored.on_driven.all())
    names = frame_names(path, len(frames))
    return Measurements(stored, frames, names, bare=True, driven_usable=usable)
