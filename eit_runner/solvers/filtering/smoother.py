"""The fixed-interval smoother: a second filter runs backward, and each frame is solved again."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from eit_runner.arrays import Floats
from eit_runner.bayes.frame import Frame
from eit_runner.solvers.filtering.forward import Filtered, Observation, moved_to
from eit_runner.solvers.filtering.motion import SUDDEN, Bank, Motions, Prediction
from eit_runner.solvers.reconstructor import Reconstructor


class Record(NamedTuple):
    """What is kept of a filtered frame. Its reconstructor and work arrays would fill the memory."""

    frame: Frame
    parameters: Floats
    observation: Observation
    step: float | None
    varying: Floats

    @classmethod
    def of(cls, frame: Frame, filtered: Filtered) -> "Record":
        parameters = filtered.solution.point.parameters
        return cls(frame, parameters, filtered.observation, filtered.step, filtered.varying)


class Smoother:
    """Making one runs the backward filter over ``records``. It then solves them in order."""

    def __init__(
        self,
        records: Sequence[Record],
        motions: Motions,
        reconstructor_for: Callable[[Frame], Reconstructor],
    ) -> None:
        seen, steps = [each.observation for each in records], [each.step for each in records]
        self._futures = list(_predictions(seen[::-1], [None, *steps[:0:-1]], motions))
        self._pasts = _predictions(seen, steps, motions)
        self._records, self._reconstructor_for = iter(records), reconstructor_for

    def solve_next(self) -> Filtered:
        """Solve the next frame, with what all other frames say of it as its prior."""
        record = next(self._records)
        directions, observed, variance, _ = record.observation
        if observed is not None:  # a missing frame takes the reconstructor of the one before
            self._reconstructor = self._reconstructor_for(record.frame)
        reconstructor = self._reconstructor
        solution = reconstructor.start_at(record.parameters)
        others = _others(next(self._pasts), self._futures.pop())
        if others is None:
            solution = reconstructor.solve(record.frame.values, solution)
        elif observed is None:
            solution = moved_to(reconstructor, solution, directions.vectors @ others.value)
            variance = others.variance
        else:
            prior = directions.with_prior(*others, variance)
            solution = reconstructor.solve_with_prior(record.frame.values, solution, prior)
            variance = 1 / (1 / variance + 1 / others.variance)
        return Filtered(
            reconstructor, solution, record.observation, record.step, variance, record.varying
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
