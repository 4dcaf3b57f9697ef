"""Makes frames from bare values: numbers whose file does not say which measurement each one is."""

from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.readers.formats.block import Block
from eit_runner.readers.layouts.arrangement import Arrangement
from eit_runner.readers.layouts.layout import Layout


def frame_names(path: Path, count: int) -> tuple[str, ...]:
    """Name ``count`` frames after their file, and refuse more than the limit."""
    limits.check(count, limits.FRAMES, "frames", path, limits.SPLIT_RECORDING)
    return (path.name,) if count == 1 else tuple(f"{path.name}:{k + 1}" for k in range(count))


def wrong_frame_length(path: Path, shape: tuple[int, ...], length: int) -> InputError:
    return InputError(
        f"{path} holds an array of shape {list(shape)}, but a frame has {length} "
        "values: check that the file is whole"
    )


def frames_from_block(
    path: Path, block: Block, layout: Layout, arrangement: Arrangement, current: float
) -> Measurements:
    """Cut ``block`` into frames of ``layout``, whose currents have the amplitude ``current``."""
    wiring, length = layout.wiring, layout.n_values
    if arrangement.irregularity(block.values, length) is None:
        raise wrong_frame_length(path, block.values.shape, length)
    names = frame_names(path, block.values.size // (arrangement.width * length))
    frames = layout.measurements(arrangement.frames(block.values, length))
    times = None
    if arrangement.along == "rows" and block.values.ndim == 2:
        rows = slice(None, None, len(block.values) // len(frames))  # each frame's first row
        times = None if block.times is None else block.times[rows]
        if block.labels is not None and len(set(block.labels[rows])) == len(frames) > 1:
            names = tuple(f"{path.name}:{label}" for label in block.labels[rows])
    return Measurements(
        wiring.protocol(current),
        np.ascontiguousarray(frames),
        names,
        bare=True,
        # Voltages on current-carrying electrodes are used only if there are no others.
        driven_usable=bool(wiring.on_driven.all()),
        times=times,
        format=block.format,
        ignored=block.ignored,
        unit=block.unit,
        subtracted=wiring.subtracted,
    )
