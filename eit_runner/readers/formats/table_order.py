"""Assigns each row of a table to a frame, by a column of frame labels or of times.

Such a column is given as its distinct ``labels``, and as ``keys``: each row's index into them.
"""

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.readers.formats.row_keys import parse_times

# Some protocols repeat a few measurements. Up to this fraction of repeats is still one frame.
_MAX_REPEAT_FRACTION = 0.25
# A period is looked for among this many occurrences of the first measurement.
_PERIOD_TRIALS = 50


def first_seen(keys: Indices) -> Indices:
    """Number the distinct ``keys`` from 0, in the order in which they first occur."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def frames_by_label(keys: Indices, labels: list[str]) -> Indices:
    """Return each row's frame, in the file's order; if rows are shuffled, by number or date."""
    frame = first_seen(keys)
    if (np.diff(frame) >= 0).all():
        return frame
    values: Floats | None = parse_times(labels)
    if values is None:
        return frame
    rank = np.argsort(np.argsort(values, kind="stable"))
    return np.unique(rank[keys], return_inverse=True)[1]


def frames_by_time(keys: Indices, labels: list[str], quadruple_ids: Indices) -> Indices:
    """Return each row's frame, where a time may belong to a whole frame or to a single row.

    ``quadruple_ids`` is equal for rows that use the same four electrodes. Unless the times mark
    whole frames, a new frame starts where the sequence of measurements starts again.
    """
    measurement = first_seen(quadruple_ids)
    if 2 * _period(measurement) > len(measurement) and _one_time_per_frame(keys, measurement):
        return frames_by_label(keys, labels)
    return frames_by_restart(quadruple_ids)


def frames_by_restart(quadruple_ids: Indices) -> Indices:
    """Return each row's frame, where a new one starts when the measurements start again."""
    measurement = first_seen(quadruple_ids)
    n_rows = len(measurement)
    n_distinct = int(measurement.max()) + 1
    period = _period(measurement)
    if period < n_rows or n_rows <= _longest_frame(measurement):
        return np.arange(n_rows) // period
    return _frames_by_repetition(measurement, n_distinct)


def _longest_frame(measurement: Indices) -> float:
    return float(measurement.max() + 1) / (1 - _MAX_REPEAT_FRACTION)


def _period(measurement: Indices) -> int:
    """Return the shortest exact period that a frame may have, or else the sequence's length."""
    longest = max(_longest_frame(measurement), len(measurement) / 2)
    for period in np.flatnonzero(measurement == 0)[1:_PERIOD_TRIALS]:
        if period <= longest and np.array_equal(measurement[period:], measurement[:-period]):
            return int(period)
    return len(measurement)


def _frames_by_repetition(measurement: Indices, n_distinct: int) -> Indices:
    """Start a frame at each measurement that the current frame has already. Rows may be missing."""
    # In a regular sequence, a long step back starts a frame even if the last one lacked that row.
    steps = np.diff(measurement, prepend=-1)
    regular = (steps == 1).mean() > 1 - _MAX_REPEAT_FRACTION
    restarts = (steps < -n_distinct / 2) & regular
    frame = np.zeros(len(measurement), dtype=int)
    current_frame = 0
    seen: set[int] = set()
    for row, index in enumerate(measurement.tolist()):
        if index in seen or restarts[row]:
            current_frame += 1
            seen.clear()
        seen.add(index)
        frame[row] = current_frame
    return frame


def _one_time_per_frame(keys: Indices, measurement: Indices) -> bool:
    """Whether each time marks a whole frame, rather than a clock that ticks in mid-frame."""
    n_distinct = measurement.max() + 1
    # The number of distinct measurements at each time.
    sizes = np.bincount(np.unique(keys * n_distinct + measurement) // n_distinct)
    sizes = sizes[sizes > 0]
    if sizes.max() <= n_distinct / 2 or sizes.sum() < 1.5 * n_distinct:
        return False
    time_changes = np.flatnonzero(np.diff(keys))
    shuffled = len(time_changes) >= len(sizes)
    ticks_in_mid_frame = (np.diff(measurement)[time_changes] == 1).any()
    return shuffled or not ticks_in_mid_frame
