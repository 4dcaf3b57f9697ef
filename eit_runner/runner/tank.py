"""``data=tank``: from its keys to a dataset."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eit_runner.data.checkup import Checkup
from eit_runner.data.paths import content_hash
from eit_runner.data.sources import input_files
from eit_runner.data.tank import Tank, TankReader
from eit_runner.data.tank_options import TankOptions, as_overrides
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.runner import console
from eit_runner.runner.config.data import TankConfig
from eit_runner.runner.config.defaults import packaged
from eit_runner.runner.config.mesh import DiskConfig, MeshConfig
from eit_runner.runner.workspace import Workspace
from eit_runner.stages import Store

# The default electrodes are narrowed to half of their pitch once they would cover this much of it.
_CROWDED = 0.75


def open_tank(data: TankConfig, workspace: Workspace) -> Tank:
    """Read the files, settle what the config leaves open, and draw the diagnosis."""
    config = workspace.config
    is_open = config.mesh.open_count and config.protocol.suits_any_count(config.mesh.rings)
    count = None if is_open else workspace.meshes.coarse.n_electrodes
    known = {field.name for field in fields(TankOptions)}
    own = {name: value for name, value in vars(data).items() if name in known}
    options = TankOptions(count, **config.protocol.expectation(count, config.mesh.rings), **own)
    files = input_files(options, workspace.cache.folder / "downloads", console.say)
    workspace.hashes |= {
        f"data.{key}": content_hash(paths) for key, paths in files.items() if paths
    }

    def mesh_for(wanted: int) -> Mesh:
        if wanted == count:
            return workspace.meshes.coarse
        if count is not None:  # a cure is being tried, and must work as it is printed
            mesh = replace(config.mesh, n_electrodes=wanted).build()
            mesh.require_electrodes(wanted)
            return mesh
        workspace.use_mesh(_with_count(config.mesh, wanted))
        return workspace.meshes.coarse

    tank = TankReader(files, mesh_for, workspace.cache).read(options)
    if count is None:
        workspace.use_mesh(_with_count(config.mesh, tank.mesh.n_electrodes))
    if tank.chosen:
        workspace.tags["data.layout"] = as_overrides(tank.chosen)
    if workspace.folder is not None:
        _write_diagnosis(workspace.folder / "diagnosis.png", tank.checkup, workspace.cache)
    return tank


@dataclass(frozen=True, eq=False)
class _Picture:
    png: NDArray[np.uint8]


def _write_diagnosis(path: Path, checkup: Checkup, store: Store) -> None:
    """Draw the figure or copy it from the cache, since Matplotlib takes a third of a cached run."""

    def draw() -> _Picture:
        from eit_runner.report.diagnosis_figure import draw_diagnosis

        draw_diagnosis(path, checkup)
        return _Picture(np.fromfile(path, np.uint8))

    frame, fit = checkup.frame, checkup.fit
    shown = (frame.protocol, frame.voltages, frame.names, frame.bare, fit, str(checkup.fault))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(store.get("diagnosis", shown, _Picture, draw).png.tobytes())


def accept(tank: Tank, workspace: Workspace) -> None:
    """Tell the user what was chosen, and stop or warn at a fault."""
    for notice in tank.notices:
        console.say(notice)
    for doubt in tank.stored.doubts:
        workspace.warn(doubt)
    if (fault := tank.checkup.fault) is None:
        return
    if tank.options.diagnosis == "stop":
        figure = "" if workspace.folder is None else f"see {workspace.folder / 'diagnosis.png'}; "
        raise InputError(f"{fault} ({figure}data.diagnosis=warn goes on regardless)")
    workspace.warn(str(fault))


def _with_count(mesh: MeshConfig, count: int) -> MeshConfig:
    mesh = replace(mesh, n_electrodes=count)
    if (
        isinstance(mesh, DiskConfig)
        and mesh.electrode_width == packaged("mesh/disk")["electrode_width"]
    ):
        pitch = math.tau * mesh.radius * mesh.rings / count
        if packaged("mesh/disk")["electrode_width"] > _CROWDED * pitch:
            return replace(mesh, electrode_width=pitch / 2)
    return mesh
