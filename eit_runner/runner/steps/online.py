"""The online step: reconstructing every frame, and timing it."""

import statistics
import time
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.data.measurements import Measurements
from eit_runner.inverse.reconstructor import Estimate, Imager
from eit_runner.runner import console
from eit_runner.runner.steps.solvers import ImagerFactory

# A single frame is solved again, for a steady median, up to this many seconds or repeats.
_TIMING_SECONDS, _TIMING_REPEATS = 0.02, 25
# A solve this slow owes nothing to cold caches, and is not repeated.
_SLOW_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class Series:
    """Every frame's result.

    Attributes:
        conductivity: (frames, nodes), S/m.
        std: The posterior's, likewise; ``None`` if not computed.
        field_std: The same for the prior's field, in single precision; only for segmenting.
        seconds: From voltages to nodal conductivity, (frames,).
        iterations: (frames,).
        chi2: Per datum, (frames,).
        statuses: How each frame's iteration ended.
        history: The objective at each iteration of the first frame.
        setup_seconds: Spent on building the solver, which is offline work.
    """

    conductivity: Floats
    std: Floats | None
    field_std: Floats | None
    seconds: Floats
    iterations: Indices
    chi2: Floats
    statuses: list[str]
    history: list[float]
    setup_seconds: float


def reconstruct(
    factory: ImagerFactory,
    frames: Measurements,
    n_nodes: int,
    warm_start: bool,
    spread: bool = True,
    segmenting: bool = False,
) -> Series:
    count = frames.n_frames
    conductivity = np.empty((count, n_nodes))
    std = np.empty((count, n_nodes)) if spread else None
    field_std = np.empty((count, n_nodes), dtype=np.float32) if segmenting else None
    seconds, chi2, iterations = np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int64)
    statuses, setup_seconds = [""] * count, 0.0
    history: list[float] = []
    # Frames that lack the same measurements share one solver.
    groups: dict[bytes, list[int]] = {}
    for index, frame in enumerate(frames.voltages):
        groups.setdefault(np.packbits(np.isfinite(frame)).tobytes(), []).append(index)
    for members in groups.values():
        started = time.perf_counter()
        measured = np.isfinite(frames.voltages[members[0]])
        imager = factory(measured)
        imager.prepare()
        setup_seconds += time.perf_counter() - started
        warm_up = _timed(imager, frames.voltages[members[0], measured], None)
        previous = None
        long = warm_up[1] * len(members) > 3 and len(members) > 1
        bar = (
            console.progress("Reconstructing", len(members)) if long else nullcontext(lambda: None)
        )
        with bar as advance:
            for index in members:
                voltages = frames.voltages[index, measured]
                if index == members[0] and warm_up[1] > _SLOW_SECONDS:
                    estimate, seconds[index] = warm_up
                else:
                    estimate, seconds[index] = _timed(imager, voltages, previous, count == 1)
                conductivity[index], statuses[index] = estimate.conductivity, estimate.status
                iterations[index], chi2[index] = (
                    estimate.iterations,
                    imager.misfit(voltages, estimate),
                )
                if std is not None:
                    if (nodal := imager.spread(estimate)) is None:
                        std = field_std = None
                    else:
                        std[index] = nodal.conductivity
                        if field_std is not None:
                            field_std[index] = nodal.field
                history = estimate.history if index == 0 else history
                previous = estimate if warm_start else None
                advance()
    return Series(
        conductivity, std, field_std, seconds, iterations, chi2, statuses, history, setup_seconds
    )


def _timed(
    imager: Imager, voltages: Floats, previous: Estimate | None, repeat: bool = False
) -> tuple[Estimate, float]:
    times: list[float] = []
    while not times or (repeat and sum(times) < _TIMING_SECONDS and len(times) < _TIMING_REPEATS):
        started = time.perf_counter()
        estimate = imager.estimate(voltages, previous)
        times.append(time.perf_counter() - started)
    return estimate, statistics.median(times)
