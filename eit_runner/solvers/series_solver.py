"""Solving the frames of a series in turn, each from the one before where that helps."""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.objective import Objective
from eit_runner.bayes.objectives import KEPT
from eit_runner.solvers.gauss_newton import Solution
from eit_runner.solvers.reconstructor import Reconstructor


class Solved(NamedTuple):
    """A frame's solution, who found it, and when the work that depends on the frame began."""

    reconstructor: Reconstructor
    solution: Solution
    started: float


class SeriesSolver:
    """``objectives`` gives each frame's objective, and ``prepare`` the iteration for that."""

    def __init__(
        self,
        objectives: Callable[[Floats, Mask], tuple[Objective, bool]],
        prepare: Callable[[Objective], Reconstructor],
    ) -> None:
        self._objectives, self._prepare = objectives, prepare
        self._prepared = lru_cache(KEPT)(prepare)
        self._latest: Solved | None = None

    def prepare_for(self, voltages: Floats, measured: Mask) -> None:
        self._prepared(self._objectives(voltages, measured)[0])

    def solve(self, voltages: Floats, measured: Mask, warm_start: bool) -> Solved:
        started = time.perf_counter()
        objective, shared = self._objectives(voltages, measured)
        if shared:  # preparing it serves many frames, and is offline work; choosing it is not
            prepared = self._prepared.cache_info().misses
            reconstructor = self._prepared(objective)
            if self._prepared.cache_info().misses > prepared:
                return self.solve(voltages, measured, warm_start)
        else:
            reconstructor = self._prepare(objective)
        start, latest = None, self._latest
        if warm_start and latest is not None:
            same = latest.reconstructor is reconstructor
            start = latest.solution if same else reconstructor.carried_over(latest.solution)
        self._latest = Solved(reconstructor, reconstructor.solve(voltages, start), started)
        return self._latest
