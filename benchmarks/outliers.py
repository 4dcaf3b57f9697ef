"""How often a frame's outliers are missed or made up, and how far they move its image."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import eit_runner
from benchmarks.faults import Tank
from benchmarks.measuring import table
from eit_runner.arrays import Floats, Indices
from eit_runner.forward.protocol import Protocol, standard_protocol
from eit_runner.geometry.mesh import Mesh
from eit_runner.solvers.stepper import Stepper, laplace_estimate
from eit_runner.threads import single_threaded_blas

_ROUNDS = 50
_SPOILT_SHARE = 0.02
# An image may move by this share of the norm of its log contrast.
_ALLOWED_CHANGE = 0.1


def spoil(frame: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Indices]:
    """Multiply or divide ``count`` values by 3 to 1,000, or zero, negate or rail them."""
    indices, spoilt = rng.choice(len(frame), count, replace=False), frame.copy()
    for index, value in zip(indices, frame[indices], strict=True):
        factor = np.exp(rng.uniform(np.log(3), np.log(1000)))
        rail = np.copysign(np.abs(frame).max() * rng.uniform(2, 3), value)
        spoilt[index] = rng.choice([value * factor, value / factor, 0.0, -value, rail])
    return spoilt, indices


def _disk(elements: int) -> Mesh:
    return eit_runner.disk_mesh(eit_runner.electrode_ring(0.14, 16, 0.025), 0.07, elements)


def _protocols() -> Iterator[tuple[str, Protocol]]:
    adjacent = standard_protocol("skip", 16, 1e-3, measure_driven=False)
    yield "Adjacent", adjacent
    yield (
        "Adjacent, no reciprocals",
        adjacent.select(adjacent.weights.argmax(axis=1) > adjacent.injection),
    )
    yield "Skip 2", standard_protocol("skip", 16, 1e-3, skip=2)
    yield "Opposite", standard_protocol("opposite", 16, 1e-3, measure_driven=False)
    yield "Trigonometric", standard_protocol("trigonometric", 16, 1e-3)


@dataclass
class _Tally:
    """The outcomes for one protocol and prior."""

    stepper: Stepper
    false_alarms: list[bool] = field(default_factory=list)
    missed_values: list[bool] = field(default_factory=list)
    missed_frames: list[bool] = field(default_factory=list)
    changes: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def add(self, good: Floats, count: int, rng: np.random.Generator) -> None:
        """Image a ``good`` frame, and the same with ``count`` values spoilt."""
        clean, left_out = self._image(good)
        self.false_alarms.append(len(left_out) > 0)
        spoilt, indices = spoil(good, count, rng)
        image, left_out = self._image(spoilt)
        self.seconds.append(self.stepper.stopwatch.seconds())
        self.missed_values += list(~np.isin(indices, left_out))
        self.missed_frames.append(len(left_out) == 0)
        self.changes.append(float(np.linalg.norm(image - clean) / np.linalg.norm(clean)))

    def _image(self, voltages: Floats) -> tuple[Floats, Indices]:
        """Return the log contrast, and the values that were left out."""
        model, stopwatch = self.stepper.model, self.stepper.stopwatch
        self.stepper.reset()
        stopwatch.restart()
        frame, solved = self.stepper.solve_without_outliers(model.frame(voltages))
        estimate = laplace_estimate(model, frame, solved, stopwatch)
        return np.log(estimate.conductivity / estimate.background), np.flatnonzero(~frame.measured)

    def row(self) -> list[str | float]:
        too_far = [change > _ALLOWED_CHANGE for change in self.changes]
        rates = (self.false_alarms, self.missed_frames, self.missed_values, too_far)
        shares = [*(sum(each) / len(each) for each in rates), np.median(self.changes)]
        return [*(f"{share:.1%}" for share in shares), 1e3 * float(np.median(self.seconds))]


def _tallies(scratch: Path) -> Iterator[tuple[str, str, _Tally]]:
    rng, store = np.random.default_rng(0), eit_runner.Cache(scratch)
    fine, mesh = _disk(1500), _disk(600)
    priors = {
        "log_smooth": eit_runner.smooth_prior(mesh, store=store),
        "inclusions": eit_runner.inclusion_prior(mesh, samples=500, store=store),
    }
    for name, protocol in _protocols():
        tank = Tank(fine, protocol, np.ones(protocol.n_measurements), rng)
        empty, learned_from = tank.measure(), [tank.measure(tank.objects()) for _ in range(3)]
        bodies = [tank.objects() if k % 3 else tank.at_the_wall() for k in range(_ROUNDS)]
        frames = [tank.measure(body) for body in bodies]
        most = int(_SPOILT_SHARE * protocol.n_measurements)
        for prior_name, prior in priors.items():
            problem = eit_runner.Problem(
                mesh, prior, protocol, empty, frames=learned_from, store=store
            )
            posterior = problem.reduce(eit_runner.SharedPOD(samples=40))
            tally = _Tally(eit_runner.GaussNewton().start(posterior))
            for index, frame in enumerate(frames):
                tally.add(frame, most if index % 2 else 1, rng)
            yield name, prior_name, tally


def run(scratch: Path) -> None:
    with single_threaded_blas():
        rows = [[name, prior, *tally.row()] for name, prior, tally in _tallies(scratch)]
    outcomes = ["False alarm", "Frames missed", "Values missed", "Moved over 10 %", "Median change"]
    table(["Drive", "Prior", *outcomes, "A spoilt frame, ms"], rows)
