"""Which frame each row of a table belongs to."""

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.readers.formats.row_keys import parse_times

# Some protocols measure a few things twice. Up to this share of repeats is still one frame.
_REPEATS = 0.25
_PERIOD_TRIALS = 50


def first_seen(keys: Indices) -> Indices:
    """Number the distinct ``keys`` from 0, in the order in which they first occur."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def frames_by_label(keys: Indices, labels: list[str]) -> Indices:
    """Keep the file's order. Shuffled rows have none, so their frames go by number or date."""
    frame = first_seen(keys)
    if (np.diff(frame) >= 0).all():
        return frame
    values: Floats | None = parse_times(labels)
    if values is None:
        return frame
    rank = np.argsort(np.argsort(values, kind="stable"))
    return np.unique(rank[keys], return_inverse=True)[1]


def frames_by_time(keys: Indices, labels: list[str], code: Indices) -> Indices:
    """A time may stamp a whole frame or each row. ``code`` tells the measurements apart."""
    rank = first_seen(code)
    count, distinct = len(code), int(rank.max()) + 1
    longest = distinct / (1 - _REPEATS)
    returns = np.flatnonzero(rank == 0)[1:_PERIOD_TRIALS]
    periods = (p for p in returns if p <= max(longest, count / 2))
    period = next((p for p in periods if np.array_equal(code[p:], code[:-p])), count)
    if 2 * period > count and _stamps_frames(keys, rank):
        return frames_by_label(keys, labels)
    if period < count or count <= longest:
        return np.arange(count) // period
    # In a regular sequence, a long step back starts a frame even if the last one lacked that row.
    steps = np.diff(rank, prepend=-1)
    restarts = (steps < -distinct / 2) & ((steps == 1).mean() > 1 - _REPEATS)
    frame, number = np.zeros(count, dtype=int), 0
    seen: set[int] = set()
    for row, measurement in enumerate(rank.tolist()):
        if measurement in seen or restarts[row]:
            number, seen = number + 1, set()
        seen.add(measurement)
        frame[row] = number
    return frame


def _stamps_frames(keys: Indices, rank: Indices) -> bool:
    """Whether each time belongs to one frame, and is no clock that ticks in mid-frame."""
    distinct = rank.max() + 1
    sizes = np.bincount(np.unique(keys * distinct + rank) // distinct)
    sizes = sizes[sizes > 0]
    if sizes.max() <= distinct / 2 or sizes.sum() < 1.5 * distinct:
        return False
    ticks = np.flatnonzero(np.diff(keys)) + 1
    return len(ticks) >= len(sizes) or not (np.diff(rank)[ticks - 1] == 1).any()
