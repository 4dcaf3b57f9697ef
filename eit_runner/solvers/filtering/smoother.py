"""The fixed-interval smoother: a second filter runs backward, and each frame is solved again."""

import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.solvers.filtering.forward import Filter, Filtered, Observation, moved_to
from eit_runner.solvers.filtering.motion import SUDDEN, Bank, Motions, Prediction
from eit_runner.threads import single_threaded_blas


class _Kept(NamedTuple):
    """What stays of a filtered frame. Its iteration and work arrays would fill the memory."""

    frame: Floats
    parameters: Floats
    observation: Observation
    step: float | None
    varying: Floats
    seconds: float


def smooth(
    forward: Filter, filtered: Iterable[tuple[Floats, Filtered]]
) -> Iterator[tuple[Floats, Filtered]]:
    """Yield each whole frame of ``filtered`` with its smoothed result, after reading them all."""
    with single_threaded_blas():
        kept = [
            _Kept(
                frame,
                each.solution.point.parameters,
                each.observation,
                each.step,
                each.varying,
                time.perf_counter() - each.started,
            )
            for frame, each in filtered
        ]
        started = time.perf_counter()
        seen, steps = [each.observation for each in kept], [each.step for each in kept]
        futures = list(_predictions(seen[::-1], [None, *steps[:0:-1]], forward.motions))
        pasts = _predictions(seen, steps, forward.motions)
        share = (time.perf_counter() - started) / max(len(kept), 1)
    for each in kept:
        with single_threaded_blas():
            started = time.perf_counter()
            directions, observed, variance, _ = each.observation
            measured = np.isfinite(each.frame)
            if observed is not None:  # a missing frame takes the iteration of the one before
                reconstructor, started = forward.reconstructor(each.frame[measured], measured)
            solution = reconstructor.start_at(each.parameters)
            others = _others(next(pasts), futures.pop())
            if others is None:
                solution = reconstructor.solve(each.frame[measured], solution)
            elif observed is None:
                solution = moved_to(reconstructor, solution, directions.vectors @ others.value)
                variance = others.variance
            else:
                prior = directions.with_prior(*others, variance)
                solution = reconstructor.solve_about(each.frame[measured], solution, *prior)
                variance = 1 / (1 / variance + 1 / others.variance)
        started -= each.seconds + share
        yield (
            each.frame,
            Filtered(
                reconstructor,
                solution,
                each.observation,
                each.step,
                variance,
                each.varying,
                started,
            ),
        )


def _others(past: Prediction | None, future: Prediction | None) -> Prediction | None:
    """Return what all other frames say of one.

    For a random walk this is the two-filter form of the Rauch-Tung-Striebel smoother. Velocities
    are not matched, since that overshoots where an object moves in jerks.
    """
    if past is None or future is None:
        return past or future
    gain = past.variance / (past.variance + future.variance)
    return Prediction(past.value + gain * (future.value - past.value), gain * future.variance)


def _predictions(
    seen: list[Observation], steps: list[float | None], motions: Motions
) -> Iterator[Prediction | None]:
    """Predict each observation from those before it in the list, but across no sudden change."""
    if not seen:
        return
    current, following = seen[0].directions, False
    bank = Bank(motions, current.variance, current.noisy)
    for (directions, observed, variance, slack), step in zip(seen, steps, strict=True):
        if directions is not current:
            bank.turn(current.vectors.T @ directions.vectors, directions.variance, directions.noisy)
            current = directions
        if following and step is not None:
            bank.advance(step)
            prediction, surprise = bank.hindsight(observed, variance, slack)
            if surprise <= SUDDEN:
                yield prediction
                continue
        following = observed is not None
        if observed is not None:
            bank.restart(observed, variance)
        yield None
