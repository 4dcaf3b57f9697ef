"""How often the warnings miss a simulated fault, misname it, or doubt good data."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import eit_runner
from benchmarks import protocol_faults
from benchmarks.fault_rates import Trial, print_rates
from benchmarks.measuring import interleaved, table
from eit_runner.arrays import Floats
from eit_runner.data.conditioning import touching
from eit_runner.data.measurements import Measurements
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.protocol import Protocol, standard_protocol
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.shapes import Shape, paint
from eit_runner.priors.inclusions import Inclusions

_RADIUS, _WIDTH, _WATER, _CONTACT, _NOISE = 0.14, 0.025, 0.02, 1e-4, 0.003
_ROUNDS = 12
_PROTOCOLS = (
    standard_protocol("skip", 16, 1e-3, measure_driven=False),
    standard_protocol("skip", 16, 1e-3, skip=2),
    standard_protocol("opposite", 16, 1e-3, measure_driven=False),
    standard_protocol("trigonometric", 16, 1e-3),
)


def _disk(elements: int, width: float = _WIDTH, scale: float = 1.0) -> Mesh:
    ring = eit_runner.electrode_ring(_RADIUS * scale, 16, width * scale)
    return eit_runner.disk_mesh(ring, 0.07, elements)


@dataclass(frozen=True)
class Tank:
    """The true tank, on a finer mesh, and an instrument with a gain for each measurement."""

    mesh: Mesh
    protocol: Protocol
    gains: Floats
    rng: np.random.Generator

    def measure(self, ratio: Floats | float = 1.0) -> Floats:
        conductivity, fem = _WATER * ratio * np.ones(self.mesh.n_nodes), electrode_model(self.mesh)
        clean = self.gains * fem.voltages(conductivity, np.full(16, _CONTACT), self.protocol)
        std = _NOISE * np.hypot(clean, np.median(np.abs(clean)))
        return clean + std * self.rng.standard_normal(len(clean))

    def objects(self, count: int = 3) -> Floats:
        return paint(Inclusions(self.mesh, count).shapes(self.rng), self.mesh.nodes)

    def at_the_wall(self) -> Floats:
        """One or two large insulators or metals, up to 5 % of the radius from the wall."""
        rng, shapes = self.rng, []
        for angle in rng.uniform(0, 2 * np.pi) + np.array([0, 2.5])[: rng.integers(1, 3)]:
            size = _RADIUS * rng.uniform(0.2, 0.4)
            x, y = (_RADIUS * rng.uniform(0.95, 1) - size) * np.array(
                [np.cos(angle), np.sin(angle)]
            )
            shapes.append(Shape("ellipsoid", rng.choice([1e-3, 1e3]), (x, y), (size, size)))
        return paint(tuple(shapes), self.mesh.nodes)

    def lining(self) -> Floats:
        inner = _RADIUS * self.rng.uniform(0.8, 0.9)
        ratio = self.rng.uniform(2, 5) ** self.rng.choice([-1, 1])
        return np.where(np.linalg.norm(self.mesh.nodes, axis=1) > inner, ratio, 1.0)


def _frame_trials(tank: Tank, judge: Callable[[Floats], list[str]]) -> Iterator[Trial]:
    rng, protocol = tank.rng, tank.protocol
    for _ in range(3):
        yield "Good frame", (), judge(tank.measure(tank.objects()))
    for _ in range(2):
        yield "Good frame, large objects at the wall", (), judge(tank.measure(tank.at_the_wall()))
    frame, electrode = tank.measure(tank.objects(2)), int(rng.integers(1, 17))
    factor = np.exp(rng.uniform(np.log(2), np.log(10)) * rng.choice([-1, 1]))
    yield "Scale, 2 to 10 times", ("scale",), judge(frame * factor)
    lost = protocol.weights[:, electrode - 1] != 0
    if not protocol.on_driven.all():
        lost = touching(protocol, [electrode])
    noise = np.median(np.abs(frame)) * rng.uniform(0.1, 3) * rng.standard_normal(len(frame))
    rail = np.abs(frame).max() * rng.uniform(1, 3)
    for name, values in (("zero", 0.0), ("noise", noise), ("railed", rail)):
        yield f"Dropout, {name}", (f"dropout_{electrode}",), judge(np.where(lost, values, frame))
    water = rng.uniform(1.25, 1.6) ** rng.choice([-1, 1])
    changed = tank.measure(water * tank.objects(2))
    yield "Background changed by 25 to 60 %", ("prior", "scale"), judge(changed)
    yield "Lining", ("prior", "scale"), judge(tank.measure(tank.lining()))


def _setup_trials(tank: Tank, meshes: dict[str, Mesh], scratch: Path) -> Iterator[Trial]:
    protocol, store = tank.protocol, eit_runner.Cache(scratch)

    def judge(frame: Floats, empty: Floats, key: str = "right") -> list[str]:
        frames, reference = (Measurements(protocol, v[None], ("frame",)) for v in (frame, empty))
        prior = eit_runner.smooth_prior(meshes[key], store=store)
        problem = eit_runner.Problem(
            meshes[key],
            prior,
            protocol,
            reference,
            frames=frames,
            noise=eit_runner.Noise(0.01, 0.001),
            store=store,
        )
        return [str(finding) for finding in problem.findings if not finding.advice]

    empty, frame, other = (tank.measure(ratio) for ratio in (1.0, tank.objects(), tank.objects(1)))
    yield "Good set-up", (), judge(frame, empty)
    yield "Good set-up", (), judge(tank.measure(tank.at_the_wall()), empty)
    if np.ptp(tank.gains) == 0:  # unknown gains hide what is in a reference
        yield "Data and reference swapped", ("swapped",), judge(empty, frame)
        yield "An object in the reference", ("an object",), judge(frame, other)
        yield "Radius in cm", ("in cm",), judge(frame, empty, "cm")
        if protocol.on_driven.any():
            yield "Electrodes 5 times too narrow", ("width=0.02",), judge(frame, empty, "narrow")


def _judge(tank: Tank, mesh: Mesh, scratch: Path) -> Callable[[Floats], list[str]]:
    """Return what flags a frame under ``prior=inclusions``, after learning from good frames."""
    empty, store = tank.measure(), eit_runner.Cache(scratch)
    prior = eit_runner.inclusion_prior(mesh, samples=500, store=store)
    frames = [tank.measure(tank.objects()) for _ in range(3)]
    problem = eit_runner.Problem(mesh, prior, tank.protocol, empty, frames=frames)
    posterior, solver = problem.reduce(eit_runner.SharedPOD(samples=40)), eit_runner.GaussNewton()
    return lambda frame: [flag.code for flag in solver.estimate(posterior, frame).flags]


def _time(tank: Tank) -> None:
    mesh, empty = _disk(2400), tank.measure()
    ratio = paint((Shape("ellipsoid", 0.01, (0.05, 0.0), (0.03, 0.03)),), tank.mesh.nodes)
    frame, image, calls = tank.measure(ratio), np.full(mesh.n_nodes, _WATER), {}
    priors = {
        "log_smooth": eit_runner.smooth_prior(mesh),
        "inclusions": eit_runner.inclusion_prior(mesh, samples=100),
    }
    for name, prior in priors.items():
        checks = eit_runner.Problem(mesh, prior, tank.protocol, empty).checks
        calls[name] = partial(checks.flags, frame, image, 1.0)
    rows = [[name, 1e3 * seconds] for name, seconds in interleaved(calls, rounds=3).items()]
    table(["Prior", f"Checks of a good frame, {len(frame)} values, {mesh.n_nodes} nodes, ms"], rows)


def run(scratch: Path) -> None:
    rng, fine = np.random.default_rng(0), _disk(1500)
    meshes = {"right": _disk(600), "narrow": _disk(600, _WIDTH / 5), "cm": _disk(600, scale=100)}
    tanks = [Tank(fine, p, np.ones(p.n_measurements), rng) for p in _PROTOCOLS]
    tanks.append(Tank(fine, _PROTOCOLS[0], np.exp(rng.uniform(np.log(0.3), np.log(3), 208)), rng))
    trials: list[Trial] = []
    warnings.filterwarnings("ignore", category=RuntimeWarning, module=__name__)  # they are counted
    for tank in tanks:
        judge = _judge(tank, meshes["right"], scratch)
        for _ in range(_ROUNDS):
            trials += [*_frame_trials(tank, judge), *_setup_trials(tank, meshes, scratch)]
    print_rates(trials)
    _time(tanks[0])
    protocol_faults.run(scratch)
