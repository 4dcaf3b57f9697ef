"""A series as one moving image: the Kalman filter and its smoother."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.arrays import Floats
from eit_runner.bayes.posterior import Posterior
from eit_runner.diagnostics.frame_checks import Flag
from eit_runner.errors import InputError
from eit_runner.solvers.base import Solver, Step
from eit_runner.solvers.estimate import Estimate
from eit_runner.solvers.filtering.forward import BRIDGED, Filter, Filtered
from eit_runner.solvers.filtering.smoother import smooth
from eit_runner.solvers.map_estimate import GaussNewton
from eit_runner.solvers.solver_output import SolverOutput
from eit_runner.threads import single_threaded_blas


@dataclass(frozen=True)
class Tracking(SolverOutput):
    """How the filter treated a frame.

    Attributes:
        restarted: Whether it forgot the frames before, as at the first and at a sudden change.
        gain: The frame's own weight in its image, from 0 to 1: the Kalman gain, averaged over the
            directions by their noise.
    """

    restarted: bool
    gain: float

    over_frames: ClassVar[Mapping[str, Any]] = {"filter.restarts": np.sum}

    def metrics(self) -> dict[str, float]:
        return {"filter.restarts": float(self.restarted), "filter.gain": self.gain}


@dataclass(frozen=True)
class KalmanFilter(Solver):
    """An iterated extended Kalman filter that learns its process noise.

    A frame may lack values, or be all NaN.

    Attributes:
        smooth: Let later frames inform each image too. ``run`` then reads all frames first.
        search: The settings of each frame's iteration.
    """

    smooth: bool = False
    # Undoing an update magnifies what the iteration leaves, so a log prior's tolerance won't do.
    search: GaussNewton = field(default_factory=lambda: GaussNewton(tolerance=1e-3))

    def start(self, posterior: Posterior) -> Step:
        if self.smooth:
            raise InputError("the smoother needs a whole recording: give it to run")
        forward = self._filter(posterior)
        return lambda frame: _estimate(posterior, *_update(forward, posterior, frame, None))

    def run(
        self,
        posterior: Posterior,
        frames: Iterable[ArrayLike],
        times: Iterable[float] | None = None,
    ) -> Iterator[Estimate]:
        """Yield an estimate for each frame, in order.

        Args:
            posterior: From ``Problem.reduce``.
            frames: As for every solver.
            times: Each frame's, s. By default those of ``Measurements``, or else even intervals.
        """
        times = getattr(frames, "times", None) if times is None else times
        forward = self._filter(posterior)
        timed = _with_times(frames, times)
        if self.smooth:
            for result in smooth(forward, (_update(forward, posterior, *each) for each in timed)):
                with single_threaded_blas():
                    estimate = _estimate(posterior, *result)
                yield estimate
            return
        for each in timed:
            with single_threaded_blas():
                estimate = _estimate(posterior, *_update(forward, posterior, *each))
            yield estimate

    def _filter(self, posterior: Posterior) -> Filter:
        posterior.require_real("KalmanFilter")
        forward = Filter(posterior.objectives, partial(self.search.reconstructor, posterior))
        with single_threaded_blas():
            forward.prepare_for(posterior.errors.empty)
        return forward


def _with_times(
    frames: Iterable[ArrayLike], times: Iterable[float] | None
) -> Iterator[tuple[ArrayLike, float | None]]:
    clock = iter(() if times is None else times)
    for frame in frames:
        seconds = next(clock, None)
        if seconds is None and times is not None:
            raise InputError("there are fewer times than frames: give one for each")
        yield frame, seconds


def _update(
    forward: Filter, posterior: Posterior, frame: ArrayLike, seconds: float | None
) -> tuple[Floats, Filtered]:
    whole = np.array(frame)  # a copy, since an instrument may reuse its buffer
    count = posterior.protocol.n_measurements
    if whole.shape == (count,) and whole.dtype.kind == "f" and not np.isfinite(whole).any():
        return whole, forward.update(np.zeros(0), np.zeros(count, dtype=bool), seconds)
    result = forward.update(*posterior.frame(whole), seconds)
    return whole.astype(float, copy=False), result


def _estimate(posterior: Posterior, frame: Floats, result: Filtered) -> Estimate:
    reconstructor, solution, missing = result.reconstructor, result.solution, result.missing
    conductivity, status = reconstructor.image(solution)
    seconds = time.perf_counter() - result.started

    def misfit() -> float:
        return math.nan if missing else reconstructor.misfit(frame[np.isfinite(frame)], solution)

    def flags(image: Floats, chi2: float) -> tuple[Flag, ...]:
        return (BRIDGED,) if missing else posterior.checks.flags(frame, image, chi2)

    single = result.observation.variance
    noisy = result.observation.directions.noisy
    gain = 0.0 if missing else float(noisy @ result.variance / (noisy @ single))
    return Estimate(
        posterior.mesh,
        posterior.prior,
        conductivity,
        status,
        seconds,
        result.uncertainty,
        misfit,
        flags,
        solution.history,
        solution.point.parameters,
        findings=Tracking(result.step is None, gain),
    )
