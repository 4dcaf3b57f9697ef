"""Simulating voltages on the finer mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data import export
from eit_runner.data.conditioning import at_level
from eit_runner.data.instrument import Instrument, faulty_operator
from eit_runner.data.measurements import Measurements, Truth
from eit_runner.data.targets import paper_case, parse_shapes
from eit_runner.errors import InputError
from eit_runner.geometry.interpolation import interpolation_matrix
from eit_runner.geometry.shapes import paint
from eit_runner.inverse.drift import Drift
from eit_runner.inverse.noise import Noise
from eit_runner.priors.inclusions import Inclusions
from eit_runner.priors.prior import Prior
from eit_runner.report.pixels import PIXELS, pixel_centres, views
from eit_runner.runner import schema
from eit_runner.runner.digest import digest
from eit_runner.runner.steps.custom import bind, nodal_conductivity
from eit_runner.runner.steps.dataset import Dataset, Responses, homogeneous_response
from eit_runner.runner.steps.geometry import Geometry, build_protocol
from eit_runner.runner.steps.prior import build_prior
from eit_runner.runner.workspace import Workspace
from eit_runner.seeds import stream

# A simulated object is labelled as one where it differs from the background by this factor.
_OBJECT_RATIO = 4 / 3


@dataclass(frozen=True)
class _Target:
    """``ratio(frame, points)`` is conductivity over background; ``moving`` if frames differ."""

    ratio: Callable[[int, Floats], Floats]
    moving: bool


def simulate(
    workspace: Workspace, data: schema.SimulatedConfig, geometry: Geometry, prior: Prior
) -> Dataset:
    config, mesh, fine = workspace.config, geometry.mesh, geometry.fine
    complete = build_protocol(config.protocol, geometry)
    limits.check(
        data.frames * max(complete.n_measurements, mesh.n_nodes),
        limits.VALUES,
        "values",
        "data.frames",
        "simulate fewer frames",
    )
    if "csv" in data.export:
        export.check_tabular(complete)
    background = data.background or prior.background
    target = _target(workspace, data, geometry, background)
    bodies = range(data.frames if target.moving else 1)
    deviations = stream(config.seed, "true impedance").standard_normal(mesh.n_electrodes)
    impedance = geometry.contact_impedance * np.exp(data.impedance_std * deviations)

    def conductivity(body: int) -> Floats:
        return background * target.ratio(body, fine.mesh.nodes)

    def solve() -> Responses:
        fem = fine.fem
        with workspace.workers("Simulating frames", len(bodies)) as workers:
            responses = workers.map(
                lambda body: fem.response(fem.fields(conductivity(body), impedance)), len(bodies)
            )
            return Responses(np.array(list(responses)))

    contents = [digest(conductivity(body)) for body in bodies]
    key = workspace.cache.key("simulation", fine.key, impedance, contents)
    faults = (data.current_error, data.gain_error, stream(config.seed, "instrument"))
    operator = faulty_operator(complete, *faults)
    clean = workspace.cache.get(key, Responses, solve).values @ operator.T
    noise = vars(config.noise) | {str(name): value for name, value in data.noise.items()}
    white = Noise(noise["relative"], noise["of_range"], noise["absolute"])

    def measure(voltages: Floats, purpose: str, frames: int, drift: Drift) -> Measurements:
        instrument, rng = (
            Instrument(complete, white, drift, data.noise_scale),
            stream(config.seed, purpose),
        )
        values = [
            instrument.measure(voltages[frame % len(voltages)], rng) for frame in range(frames)
        ]
        names = tuple(f"{purpose} {frame + 1}" for frame in range(frames))
        return Measurements(complete, np.array(values), names)

    drift = Drift(noise["background_drift"], noise["contact_drift"])
    measurements, reference = measure(clean, "frame", data.frames, drift), None
    levels = data.level if isinstance(data.level, list) else [data.level]
    for index, level in enumerate(levels):
        measurements.voltages[index :: len(levels), ~at_level(complete, level)] = np.nan
    if not np.isfinite(measurements.voltages).any(axis=1).all():
        raise InputError(
            f"data.level={data.level} leaves no measurement of this protocol: lower it"
        )
    if data.reference or data.export:
        repeats = max(data.reference_repeats, 20 if config.noise.from_reference else 1)
        empty = operator @ homogeneous_response(workspace, fine, background, impedance)
        reference = measure(empty[None], "reference", repeats, Drift())
        _export(workspace, data, {"measurement": measurements, "reference": reference})
    workspace.hashes["data"] = digest(measurements.voltages)
    truth = _truth(workspace, data, geometry, target, background)
    factors = np.ones(complete.n_measurements)
    return Dataset(measurements, reference if data.reference else None, complete, factors, truth)


def _target(
    workspace: Workspace, data: schema.SimulatedConfig, geometry: Geometry, background: float
) -> _Target:
    mesh, seed = geometry.mesh, workspace.config.seed
    if data.target == "prior_sample":
        fine = geometry.fine.mesh
        prior = build_prior(workspace, geometry.fine)

        @cache
        def transfer(points: bytes) -> sparse.csr_array:
            return interpolation_matrix(fine, np.frombuffer(points).reshape(-1, fine.dimension))[0]

        def sample(frame: int, points: Floats) -> Floats:
            ratio = prior.link.ratio(prior.draw(stream(seed, "target", frame)))
            return ratio if points is fine.nodes else transfer(points.tobytes()) @ ratio

        return _Target(sample, True)
    if data.target == "inclusions":
        phantoms = Inclusions(mesh)
        drawn = [phantoms.shapes(stream(seed, "target", frame)) for frame in range(data.frames)]
        return _Target(lambda frame, points: paint(drawn[frame], points), True)
    if isinstance(data.target, schema.Custom):
        function = bind(data.target, "data.target", 2)

        def still(points: Floats) -> Floats:
            values = nodal_conductivity(function(points, background), len(points), "data.target")
            if values.min() <= 0:
                raise InputError("data.target._target_ returned a value of 0 or less: return S/m")
            return values / background

    else:
        if isinstance(data.target, str):
            shapes = paper_case(data.target, mesh)
        else:
            shapes = parse_shapes(data.target, background, mesh.dimension)
        for number, shape in enumerate(shapes, start=1):
            if shape.coverage(geometry.fine.mesh.nodes).max() < 0.01:
                raise InputError(
                    f"shape {number} of data.target covers no node of the mesh: give its center "
                    "and size in metres"
                )

        def still(points: Floats) -> Floats:
            return paint(shapes, points)

    def turned(frame: int, points: Floats) -> Floats:
        if frame == 0:
            return still(points)
        cosine, sine = np.cos(frame * data.turn), np.sin(frame * data.turn)
        moved, middle = points.copy(), mesh.centre[:2]
        moved[:, :2] = middle + (points[:, :2] - middle) @ [[cosine, -sine], [sine, cosine]]
        return still(moved)

    return _Target(turned, data.turn != 0)


def _truth(
    workspace: Workspace,
    data: schema.SimulatedConfig,
    geometry: Geometry,
    target: _Target,
    background: float,
) -> Truth:
    mesh, bodies = geometry.mesh, range(data.frames if target.moving else 1)
    conductivity = background * np.array([target.ratio(body, mesh.nodes) for body in bodies])
    labels = None
    if workspace.config.segmentation.enabled:
        pixels = pixel_centres(mesh)
        ratios = (target.ratio(body, pixels).reshape(PIXELS, PIXELS) for body in bodies)
        images = [
            ((r < 1 / _OBJECT_RATIO) + 2 * (r > _OBJECT_RATIO)).astype(np.uint8) for r in ratios
        ]
        labels = np.broadcast_to(np.array(images), (data.frames, PIXELS, PIXELS))
    slices = None
    if data.frames == 1:
        planes = [
            (v.inside, target.ratio(0, v.points).reshape(v.inside.shape)) for v in views(mesh)
        ]
        slices = np.array(
            [np.where(inside, background * r, np.nan) for inside, r in planes], np.float32
        )
    conductivity = np.broadcast_to(conductivity, (data.frames, mesh.n_nodes))
    return Truth(conductivity, background, labels, slices)


def _export(
    workspace: Workspace, data: schema.SimulatedConfig, files: dict[str, Measurements]
) -> None:
    writers = {"csv": export.write_table, "mat": export.write_mat}
    for suffix in data.export if workspace.folder is not None else []:
        for name, measurements in files.items():
            assert workspace.folder is not None
            writers[suffix](workspace.folder / f"{name}.{suffix}", measurements)
