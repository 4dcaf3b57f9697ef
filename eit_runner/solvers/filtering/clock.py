"""From the frames' times to steps, in units of their usual interval."""

import math
import statistics
from collections import deque
from datetime import datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np

from eit_runner.errors import InputError, one_line

# The usual interval is the median of this many, so that gaps do not change it.
_MEDIAN_WINDOW = 15
LONGEST_STEP = 1e4
"""After this many usual intervals even the slowest motion has lost its memory."""


def as_seconds(time: Any, name: str) -> float:
    """Return a number, or a date or duration of Python, NumPy or pandas, in seconds.

    >>> as_seconds(np.timedelta64(250, "ms"), "time")
    0.25
    """
    seconds = time
    if isinstance(time, np.datetime64):
        seconds = time - np.datetime64(0, "s")
    elif isinstance(time, datetime):
        # Without a time zone, timestamp() would apply this computer's daylight saving.
        seconds = time.timestamp() if time.tzinfo else time - datetime(1970, 1, 1)
    if isinstance(seconds, np.timedelta64):
        has_unit = np.datetime_data(seconds.dtype)[0] not in ("generic", "Y", "M")
        seconds = seconds / np.timedelta64(1, "s") if has_unit else None
    elif isinstance(seconds, timedelta):
        seconds = seconds.total_seconds()
    if not (isinstance(seconds, Real) and math.isfinite(seconds)):
        raise InputError(
            f"{name} is {one_line(repr(time))[:80]}: give a finite number of seconds, or a datetime"
        )
    return float(seconds)


class Clock:
    """Remembers the latest frame's time, and the intervals before it."""

    def __init__(self) -> None:
        self._latest: float | None = None
        self._intervals: deque[float] = deque(maxlen=_MEDIAN_WINDOW)

    def step(self, time: float | None) -> float | None:
        """Return the number of usual intervals from the latest frame to ``time``, s.

        A frame with no time, or with that of the frame before, is one usual interval later. After a
        step back or a very long gap the result is ``None``: the earlier frames say nothing of it.
        """
        if time is not None:
            time = as_seconds(time, "a frame's time")
        latest, self._latest = self._latest, time
        if time is None or latest is None or time == latest:
            return 1.0
        if time < latest:
            return None
        self._intervals.append(time - latest)
        step = self._intervals[-1] / statistics.median_low(self._intervals)
        return step if step < LONGEST_STEP else None
