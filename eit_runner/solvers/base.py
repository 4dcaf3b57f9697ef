"""What every solver offers."""

import statistics
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager

from numpy.typing import ArrayLike

from eit_runner.arrays import Phasors
from eit_runner.bayes.posterior import Posterior
from eit_runner.solvers.estimate import Estimate
from eit_runner.threads import single_threaded_blas

# A lone frame is timed again up to this many seconds or repeats, for a steady median. A solve of
# _SLOW_SECONDS owes nothing to cold processor caches, and is not repeated.
_TIMING_SECONDS, _TIMING_REPEATS, _SLOW_SECONDS = 0.02, 25, 1.0

Step = Callable[[ArrayLike], Estimate]
Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
"""Opens a progress bar with a title and a total, and gives the function that advances it."""


class Solver(ABC):
    """Turns frames into estimates."""

    def without_memory(self) -> "Solver | None":
        """Return a twin that solves every frame as if it were the first, if there is one.

        A lone frame is timed by solving it repeatedly with that.
        """
        return None

    def retime_first_frame(self, posterior: Posterior, frames: Phasors, seconds: float) -> float:
        """Return the first frame's time with warm processor caches. It took ``seconds`` cold."""
        if (solver := self.without_memory()) is None or seconds >= _SLOW_SECONDS:
            return seconds
        repeats = _TIMING_REPEATS if len(frames) == 1 else 1
        step, times = solver.start(posterior), list[float]()
        while len(times) < repeats and sum(times) < _TIMING_SECONDS:
            times.append(step(frames[0]).seconds)
        return statistics.median(times)

    @abstractmethod
    def start(self, posterior: Posterior) -> Step:
        """Begin a series. Return the function that takes its frames, one a call, in order."""

    def run(self, posterior: Posterior, frames: Iterable[ArrayLike]) -> Iterator[Estimate]:
        """Yield an estimate for each frame, in order. No frame is read before it is needed.

        Args:
            posterior: From ``Problem.reduce`` or ``Problem.full``.
            frames: Vectors of voltages, V, with NaN for what was not measured: the rows of an
                array, ``Measurements``, or a generator that reads an instrument.
        """
        step = self.start(posterior)
        for frame in frames:
            with single_threaded_blas():
                estimate = step(frame)
            yield estimate

    def estimate(self, posterior: Posterior, voltages: ArrayLike) -> Estimate:
        """Return the estimate for the one frame ``voltages``, (measurements,), V."""
        return next(self.run(posterior, [voltages]))
