"""The fixed-interval smoother: a second filter runs backward, and each frame is solved again."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from eit_runner.arrays import Floats
from eit_runner.bayes.frame import Frame
from eit_runner.solvers.filtering.forward import FilteredFrame, Observation, moved_to
from eit_runner.solvers.filtering.motion import (
    SUDDEN_CHANGE,
    InteractingModels,
    Prediction,
    ProcessNoises,
)
from eit_runner.solvers.reconstructor import Reconstructor


class Record(NamedTuple):
    """What is kept of a filtered frame. Its reconstructor and work arrays would fill the memory."""

    frame: Frame
    parameters: Floats
    observation: Observation
    step: float | None
    removable_share: Floats

    @classmethod
    def of(cls, frame: Frame, filtered: FilteredFrame) -> "Record":
        parameters = filtered.solution.point.parameters
        return cls(frame, parameters, filtered.observation, filtered.step, filtered.removable_share)


class Smoother:
    """Runs the backward filter over ``records`` when it is made, and then solves them in order."""

    def __init__(
        self,
        records: Sequence[Record],
        process_noises: ProcessNoises,
        reconstructor_for: Callable[[Frame], Reconstructor],
    ) -> None:
        observations = [record.observation for record in records]
        steps = [record.step for record in records]
        backward_steps = [None, *steps[:0:-1]]
        self._from_later = list(_predictions(observations[::-1], backward_steps, process_noises))
        self._from_earlier = _predictions(observations, steps, process_noises)
        self._records, self._reconstructor_for = iter(records), reconstructor_for

    def solve_next(self) -> FilteredFrame:
        """Solve the next frame, with what all other frames say of it as its prior."""
        record = next(self._records)
        directions, observed, variance, _ = record.observation
        if observed is not None:  # a missing frame takes the reconstructor of the one before
            self._reconstructor = self._reconstructor_for(record.frame)
        reconstructor = self._reconstructor
        solution = reconstructor.start_at(record.parameters)
        others = _combined(next(self._from_earlier), self._from_later.pop())
        if others is None:
            solution = reconstructor.solve(record.frame.values, solution)
        elif observed is None:
            solution = moved_to(reconstructor, solution, directions.vectors @ others.value)
            variance = others.variance
        else:
            prior = directions.with_prior(*others, variance)
            solution = reconstructor.solve_with_prior(record.frame.values, solution, prior)
            variance = 1 / (1 / variance + 1 / others.variance)
        return FilteredFrame(
            reconstructor=reconstructor,
            solution=solution,
            observation=record.observation,
            step=record.step,
            variance=variance,
            removable_share=record.removable_share,
        )


def _combined(past: Prediction | None, future: Prediction | None) -> Prediction | None:
    """Multiply the predictions of a frame from those before it and from those after it.

    For a random walk this is the two-filter form of the Rauch-Tung-Striebel smoother. Velocities
    are not matched, since that overshoots where an object moves in jerks.
    """
    if past is None or future is None:
        return past or future
    gain = past.variance / (past.variance + future.variance)
    return Prediction(past.value + gain * (future.value - past.value), gain * future.variance)


def _predictions(
    observations: list[Observation], steps: list[float | None], process_noises: ProcessNoises
) -> Iterator[Prediction | None]:
    """Predict each observation from those before it in the list, but across no sudden change."""
    if not observations:
        return
    current = observations[0].directions
    has_history = False
    models = InteractingModels(process_noises, current.variance, current.noise_share)
    for (directions, observed, variance, gap_variance), step in zip(
        observations, steps, strict=True
    ):
        if directions is not current:
            models.rotate(
                current.vectors.T @ directions.vectors, directions.variance, directions.noise_share
            )
            current = directions
        if has_history and step is not None:
            models.advance(step)
            prediction, innovation_ratio = models.update_and_look_back(
                observed, variance, gap_variance
            )
            if innovation_ratio <= SUDDEN_CHANGE:
                yield prediction
                continue
        has_history = observed is not None
        if observed is not None:
            models.restart(observed, variance)
        yield None
