"""What every solver offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager

from numpy.typing import ArrayLike

from eit_runner.bayes.posterior import Posterior
from eit_runner.solvers.estimate import Estimate
from eit_runner.threads import single_threaded_blas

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
