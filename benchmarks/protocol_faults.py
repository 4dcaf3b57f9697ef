"""The set-up trials of ``faults`` on wrong protocols and bad electrodes.

They call the checks that ``Problem`` calls, without its calibration, which would take most of the
time. Run them alone with ``python -m benchmarks.protocol_faults``.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import eit_runner
from benchmarks.fault_rates import Trial, print_rates
from benchmarks.measuring import interleaved, table
from eit_runner.arrays import Floats
from eit_runner.data.measurements import as_measurements
from eit_runner.diagnostics.measurement_checks import MeasurementChecks
from eit_runner.diagnostics.value_checks import blamable_leads
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.homogeneous import unit_response
from eit_runner.forward.protocol import Protocol, standard_protocol
from eit_runner.forward.response import resistance_matrix, voltages_from
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.shapes import Shape, paint
from eit_runner.stages import Store
from eit_runner.threads import single_threaded_blas

_SEED = 2026
_SET_UPS = 300
_RADIUS = 0.14
# Each body is solved for this many scenes, of which every second has its objects at the wall.
_SCENES = 12


@dataclass(frozen=True)
class Body:
    """A tank: its homogeneous model on a coarse mesh, and its true responses on a finer one."""

    n_electrodes: int
    rings: int
    resistance: Floats
    empty: Floats
    scenes: list[Floats]


@dataclass(frozen=True)
class Wiring:
    """The arguments of ``standard_protocol``, and the order of the readings."""

    kind: str
    skip: int
    measure_skip: int
    measure_driven: bool
    rotating: bool

    def protocol(self, body: Body) -> Protocol:
        count, driven = body.n_electrodes, self.measure_driven
        fixed = standard_protocol(
            self.kind, count, 1e-3, self.skip, self.measure_skip, driven, body.rings
        )
        if not self.rotating:
            return fixed
        sources = fixed.currents.argmax(axis=1)[fixed.injection]
        steps = (fixed.weights.argmax(axis=1) - sources) % count
        return fixed.select(np.lexsort((steps, fixed.injection)))


def _objects(rng: np.random.Generator, at_the_wall: bool) -> tuple[Shape, ...]:
    """One or two insulators or metals: large and within 5 % of the wall, or further in."""
    shapes = []
    for angle in rng.uniform(0, 2 * np.pi) + np.array([0, 2.5])[: rng.integers(1, 3)]:
        size = rng.uniform(0.2, 0.4) if at_the_wall else rng.uniform(0.1, 0.25)
        outer_edge = rng.uniform(0.95, 1) if at_the_wall else rng.uniform(size, 0.85)
        x, y = _RADIUS * (outer_edge - size) * np.array([np.cos(angle), np.sin(angle)])
        shapes.append(Shape("ellipsoid", rng.choice([1e-3, 1e3]), (x, y), (_RADIUS * size,) * 2))
    return tuple(shapes)


def _body(coarse: Mesh, fine: Mesh, rng: np.random.Generator, rings: int = 1) -> Body:
    fem, count = electrode_model(fine), fine.n_electrodes

    def response(shapes: tuple[Shape, ...]) -> Floats:
        conductivity = 0.02 * paint(shapes, fine.nodes[:, :2])
        return fem.response(fem.fields(conductivity, np.full(count, 1e-3)))

    scenes = [response(_objects(rng, at_the_wall=k % 2 == 0)) for k in range(_SCENES)]
    resistance = resistance_matrix(unit_response(coarse, Store()), count)
    return Body(count, rings, resistance, response(()), scenes)


def _bodies(rng: np.random.Generator) -> dict[str, Body]:
    def disk(count: int, elements: int) -> Mesh:
        ring = eit_runner.electrode_ring(_RADIUS, count, 0.4 / count)
        return eit_runner.disk_mesh(ring, 0.07, elements)

    def cylinder(count: int, heights: list[float], elements: int) -> Mesh:
        ring = eit_runner.electrode_ring(_RADIUS, count, 0.025)
        return eit_runner.cylinder_mesh(ring, 0.28, heights, 0.025, elements)

    bodies = {str(n): _body(disk(n, 600), disk(n, 1500), rng) for n in (8, 12, 16, 32)}
    bodies["deep water"] = _body(disk(16, 600), cylinder(16, [0.14], 2500), rng)
    two_rings = (cylinder(8, [0.1, 0.18], elements) for elements in (1200, 2500))
    bodies["two rings"] = _body(next(two_rings), next(two_rings), rng, rings=2)
    return bodies


class SetUp:
    """A random drive, instrument and scene on ``body``. Half of them have a reference."""

    def __init__(self, body: Body, rng: np.random.Generator) -> None:
        self.body, self.rng = body, rng
        self.wiring = self._random_wiring()
        self.protocol = self.wiring.protocol(body)
        count = self.protocol.n_measurements
        self._typical = np.median(np.abs(voltages_from(self.protocol, body.empty)))
        self._noise = rng.choice([0.001, 0.003, 0.01])
        self._gains, self._offsets = np.ones(count), np.zeros(count)
        self.has_gains = rng.random() < 0.4
        if self.has_gains:
            self._gains = np.exp(rng.uniform(np.log(0.3), np.log(3), count))
            offset_size = self._typical * rng.choice([0, rng.uniform(0.1, 1)])
            self._offsets = offset_size * rng.standard_normal(count)
        scene = body.scenes[rng.integers(_SCENES)]
        self._responses = [scene, body.empty][: rng.integers(1, 3)]

    def _random_wiring(self) -> Wiring:
        rng, body = self.rng, self.body
        first, second = rng.integers(1, body.n_electrodes // body.rings // 2, 2).tolist()
        drives = [
            *[("skip", 0, 0)] * 2,
            ("skip", first, first),
            ("skip", first, 0),
            ("skip", first, second),
            ("opposite", 0, 0),
            ("trigonometric", 0, 0),
        ]
        kind, skip, measure_skip = drives[rng.integers(len(drives))]
        is_plain = kind != "trigonometric" and body.rings == 1
        driven, rotating = not is_plain or rng.random() < 0.35, is_plain and rng.random() < 0.4
        return Wiring(kind, skip, measure_skip, driven, rotating)

    def measure(self, protocol: Protocol | None = None) -> Floats:
        """Return the frame and, if there is one, the reference, as rows."""
        clean = np.array([voltages_from(protocol or self.protocol, r) for r in self._responses])
        values = self._gains * clean
        std = self._noise * np.hypot(values, self._typical)
        return np.asarray(values + self._offsets + std * self.rng.standard_normal(values.shape))

    def judge(self, rows: Floats, stated: Protocol | None = None) -> list[str]:
        given = (rows[0], rows[1] if len(rows) > 1 else None)
        parts = [as_measurements(part, stated or self.protocol, "frame", False) for part in given]
        fault = MeasurementChecks(self.body.resistance, *parts).likeliest_fault()
        return [] if fault is None else [f"{fault.code}|{fault}"]

    def with_another_skip(self) -> Protocol | None:
        """Return a protocol with as many values and another skip, if there is one."""
        skips = range(self.body.n_electrodes // self.body.rings // 2)
        others = [replace(self.wiring, measure_skip=k) for k in skips]
        if self.wiring.kind == "skip":
            others += [replace(self.wiring, skip=k) for k in skips]
            others += [replace(self.wiring, skip=k, measure_skip=k) for k in skips]
        for index in self.rng.permutation(len(others)):
            protocol = others[index].protocol(self.body)
            if others[index] != self.wiring and protocol.n_measurements == len(self._gains):
                return protocol
        return None


def _protocol_trials(set_up: SetUp) -> Iterator[Trial]:
    wiring, rows = set_up.wiring, set_up.measure()
    count, n_injections = rows.shape[1], len(set_up.protocol.currents)
    instrument = ", gains of 0.3 to 3" if set_up.has_gains else ""
    yield f"Good protocol{instrument}", (), set_up.judge(rows)
    if wiring.kind != "trigonometric" and set_up.body.rings == 1:
        stated = replace(wiring, rotating=not wiring.rotating).protocol(set_up.body)
        yield f"Wrong order{instrument}", ("order|",), set_up.judge(rows, stated)
    if other := set_up.with_another_skip():
        yield f"Wrong skip{instrument}", ("skip|",), set_up.judge(rows, other)
    # Reciprocity makes the full table of equal pairs symmetric, so that transposing it is no fault.
    is_symmetric = wiring == Wiring("skip", wiring.skip, wiring.skip, True, False)
    if count % n_injections == 0 and not (is_symmetric and set_up.body.rings == 1):
        transposed = rows[:, np.arange(count).reshape(n_injections, -1).T.ravel()]
        yield f"Transposed{instrument}", ("transposed|",), set_up.judge(transposed)
    shuffled = rows[:, set_up.rng.permutation(count)]
    yield f"Shuffled{instrument}", ("shuffled|",), set_up.judge(shuffled)


def _electrode_trials(set_up: SetUp) -> Iterator[Trial]:
    rng, protocol, rows = set_up.rng, set_up.protocol, set_up.measure()
    first = int(rng.integers(1, protocol.n_electrodes))
    pair = [first, first + 1]
    bad = pair[: rng.integers(1, 3)]
    leads = blamable_leads(protocol)

    def cure(electrodes: list[int]) -> tuple[str]:
        return (f"dead_electrodes=[{','.join(map(str, electrodes))}]",)

    size = rng.uniform(0.3, 1) * np.hypot(rows, np.median(np.abs(rows)))
    noisy = rows + leads.touching(bad) * size * rng.standard_normal(rows.shape)
    yield "One or two neighbours with 30 to 100 % noise", cure(bad), set_up.judge(noisy)
    gain = rng.uniform(1.5, 3) ** rng.choice([-1, 1])
    amplified = rows * np.where(leads.reads[:, np.array(bad) - 1].any(axis=1), gain, 1)
    yield "One or two neighbours read 1.5 to 3 times off", cure(bad), set_up.judge(amplified)
    order = np.arange(protocol.n_electrodes)
    order[[first - 1, first]] = first, first - 1
    crossed = Protocol(protocol.currents[:, order], protocol.injection, protocol.weights[:, order])
    yield "Two neighbours' cables exchanged", cure(pair), set_up.judge(set_up.measure(crossed))


def _time(body: Body) -> None:
    protocol = Wiring("skip", 0, 0, False, False).protocol(body)
    frames = np.array([voltages_from(protocol, scene) for scene in body.scenes])

    def check(series: Floats) -> None:
        given = (series, voltages_from(protocol, body.empty))
        parts = [as_measurements(part, protocol, "frame", False) for part in given]
        MeasurementChecks(body.resistance, *parts).likeliest_fault()

    calls = {str(n): partial(check, np.resize(frames, (n, frames.shape[1]))) for n in (1, 10_000)}
    rows = [[count, 1e3 * seconds] for count, seconds in interleaved(calls, rounds=3).items()]
    table(["Frames", "Checks of the protocol and 16 electrodes, ms"], rows)


def run(scratch: Path) -> None:
    rng = np.random.default_rng(_SEED)
    trials: list[Trial] = []
    with single_threaded_blas():
        bodies = _bodies(rng)
        shares = {
            "8": 0.15,
            "12": 0.15,
            "16": 0.37,
            "32": 0.03,
            "deep water": 0.15,
            "two rings": 0.15,
        }
        for name in rng.choice(list(shares), _SET_UPS, p=list(shares.values())):
            set_up = SetUp(bodies[name], rng)
            trials += _protocol_trials(set_up)
            if name in ("16", "deep water") and not set_up.has_gains:
                trials += _electrode_trials(set_up)
        print_rates(sorted(trials, key=lambda trial: trial[0]))
        _time(bodies["16"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder))
