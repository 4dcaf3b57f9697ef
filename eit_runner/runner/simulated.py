"""``data=simulated``: from its keys to a dataset."""

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Phasors
from eit_runner.data.dataset import Dataset
from eit_runner.digest import digest
from eit_runner.errors import InputError
from eit_runner.readers import export
from eit_runner.runner.config.custom import Custom
from eit_runner.runner.config.data import SimulatedConfig
from eit_runner.runner.workspace import Workspace
from eit_runner.simulation import scenes
from eit_runner.simulation.simulator import Simulator
from eit_runner.simulation.targets import Target, paper_case, parse_targets

# noise=from_reference gets at least this many empty frames, which fix a variance to about a third.
_NOISE_FRAMES = 20
# Of prior samples, as a share of the background, unless susceptivity.std is set: phases of a few
# tenths of a radian, where the two parts already mix.
_SUSCEPTIVITY_STD = 0.2
_WRITERS = {"csv": export.write_table, "mat": export.write_mat}


def simulated_dataset(data: SimulatedConfig, workspace: Workspace) -> Dataset:
    config, mesh = workspace.config, workspace.meshes.coarse
    protocol = config.protocol.build(mesh.n_electrodes, config.mesh.rings)
    values = data.frames * max(protocol.n_measurements, mesh.n_nodes)
    limits.check(values, limits.VALUES, "values", "data.frames", "simulate fewer frames")
    if "csv" in data.export:
        export.check_tabular(protocol)
    impedance: Phasors = mesh.for_each_electrode(
        config.mesh.contact_impedance, "mesh.contact_impedance"
    )
    if data.contact_phase:
        impedance = impedance * np.exp(1j * data.contact_phase)
    simulator = Simulator(
        workspace.meshes.fine,
        protocol,
        impedance,
        config.noise.build(**{str(name): value for name, value in data.noise.items()}),
        config.seed,
        data.noise_scale,
        data.impedance_std,
        data.current_error,
        data.gain_error,
        workspace.cache,
        data.phase_error,
        data.complex,
    )
    scene = _scene(data, workspace, data.background or workspace.prior.background).turning(
        data.turn, mesh
    )
    frames = simulator.frames(scene, data.frames, np.atleast_1d(data.level).tolist())
    workspace.hashes["data"], reference = digest(frames.voltages), None
    if data.reference or data.export:
        repeats = max(data.reference_repeats, _NOISE_FRAMES if config.noise.from_reference else 1)
        reference = simulator.reference(scene.background, repeats)
        if workspace.folder is not None:
            for suffix in data.export:
                _WRITERS[suffix](workspace.folder / f"measurement.{suffix}", frames)
                _WRITERS[suffix](workspace.folder / f"reference.{suffix}", reference)
    truth = scene.truth(mesh, data.frames, config.segmentation.enabled, data.complex)
    factors = np.ones(protocol.n_measurements)
    return Dataset(frames, reference if data.reference else None, protocol, factors, truth)


def _scene(data: SimulatedConfig, workspace: Workspace, background: float) -> scenes.Scene:
    config, mesh, fine = workspace.config, workspace.meshes.coarse, workspace.meshes.fine
    match data.target:
        case "prior_sample":
            prior = config.prior.build(fine, workspace.cache)
            std = (config.susceptivity.std or _SUSCEPTIVITY_STD) if data.complex else 0.0
            return scenes.prior_scene(background, prior, fine, config.seed, std)
        case "inclusions":
            return scenes.phantom_scene(background, mesh, data.frames, config.seed)
        case Custom() as own:
            return scenes.function_scene(background, own.bind("data.target", 2))
        case str(name):
            targets = tuple(map(Target, paper_case(name, mesh)))
        case entries:
            targets = parse_targets(entries, background, mesh.dimension, data.frames)
    scene = scenes.shape_scene(background, targets, fine, data.frames)
    if scene.moving and data.turn:
        raise InputError("data.turn moves only shapes without path or frames: set data.turn=0")
    return scene
