"""``data=tank``: from its keys to a dataset."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eit_runner.data.dataset import Dataset
from eit_runner.data.tank_options import TankOptions, as_overrides
from eit_runner.diagnostics.recording_checks import Checkup
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.readers.paths import content_hash
from eit_runner.readers.sources import input_files
from eit_runner.readers.spectral import hertz, join_frequencies
from eit_runner.readers.tank import Tank, TankReader, read_frequencies
from eit_runner.runner import console
from eit_runner.runner.config.data import TankConfig
from eit_runner.runner.config.defaults import packaged
from eit_runner.runner.config.mesh import DiskConfig, MeshConfig
from eit_runner.runner.workspace import Workspace
from eit_runner.spectra.regions import ball
from eit_runner.stages import Store

# The default electrodes are narrowed to half of their pitch once they would cover this much of it.
_CROWDED = 0.75


def open_tanks(data: TankConfig, workspace: Workspace) -> dict[float, Tank]:
    """Read the files, settle what the config leaves open, and draw the diagnosis.

    The result is by frequency, Hz. Its one key is 0 unless several are asked for.
    """
    config = workspace.config
    is_open = config.mesh.open_count and config.protocol.suits_any_count(config.mesh.rings)
    count = None if is_open else workspace.meshes.coarse.n_electrodes
    known = {field.name for field in fields(TankOptions)}
    own = {name: value for name, value in vars(data).items() if name in known}
    if data.several or isinstance(data.frequency, list):
        own["frequency"] = None if data.several else own["frequency"][0]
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

    if data.several:
        tanks = read_frequencies(files, mesh_for, workspace.cache, options, data.several)
    else:
        tanks = {0.0: TankReader(files, mesh_for, workspace.cache).read(options)}
    tank = telling(tanks)
    if count is None:
        workspace.use_mesh(_with_count(config.mesh, tank.mesh.n_electrodes))
    if tank.chosen:
        workspace.tags["data.layout"] = as_overrides(tank.chosen)
    if workspace.folder is not None:
        _write_diagnosis(workspace.folder / "diagnosis.png", tank.checkup, workspace.cache)
    return tanks


def telling(tanks: dict[float, Tank]) -> Tank:
    """Return the first tank with a fault, or else the first."""
    return max(tanks.values(), key=lambda tank: tank.checkup.fault is not None)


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


def accept(tanks: dict[float, Tank], data: TankConfig, workspace: Workspace) -> Dataset:
    """Tell the user what was chosen, stop or warn at a fault, and return the data."""
    first = next(iter(tanks.values()))
    for notice in first.notices:
        console.say(notice)
    for doubt in dict.fromkeys(doubt for tank in tanks.values() for doubt in tank.stored.doubts):
        workspace.warn(doubt)
    for tank in tanks.values():
        _stop_or_warn(tank, workspace)
    if len(tanks) == 1:
        if data.several:
            console.say(f"The data has only {hertz(next(iter(tanks)))}, so there is no spectrum")
        return first.dataset
    if data.frequency_region is not None:
        ball(first.mesh, data.frequency_region)  # refuses before the long work
    return join_frequencies(tanks, data.frequency_base)


def _stop_or_warn(tank: Tank, workspace: Workspace) -> None:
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
