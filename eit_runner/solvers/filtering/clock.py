"""From the frames' times to steps, in units of their usual interval."""

import math
import statistics
from collections import deque
from numbers import Real

from eit_runner.errors import InputError

# The usual interval is the median of this many, so that gaps do not change it.
_INTERVALS = 15
LONGEST = 1e4
"""After this many usual intervals even the slowest motion has lost its memory."""


class Clock:
    def __init__(self) -> None:
        self._latest: float | None = None
        self._intervals: deque[float] = deque(maxlen=_INTERVALS)

    def step(self, time: float | None) -> float | None:
        """Return the step to ``time``, s, or ``None`` if the frames before it say nothing of it.

        A frame with no time, or with that of the frame before, is one usual interval later.
        """
        if time is not None and not (isinstance(time, Real) and math.isfinite(time)):
            raise InputError(f"a frame's time is {time!r}: give a finite number of seconds")
        latest, self._latest = self._latest, time
        if time is None or latest is None or time == latest:
            return 1.0
        if time < latest:
            return None
        self._intervals.append(float(time - latest))
        step = self._intervals[-1] / statistics.median_low(self._intervals)
        return step if step < LONGEST else None
