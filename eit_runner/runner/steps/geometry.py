"""The mesh, its finer twin, and the configured protocol."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.data.mesh_files import checked_path
from eit_runner.data.paths import content_hash
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol, ktc2023_protocol, standard_protocol
from eit_runner.geometry.mesh import Mesh
from eit_runner.runner import schema
from eit_runner.runner.config import rings_of
from eit_runner.runner.digest import digest
from eit_runner.runner.steps.meshes import build_finer_mesh, build_mesh
from eit_runner.runner.workspace import Workspace

if TYPE_CHECKING:
    from eit_runner.forward.electrode_model import ElectrodeModel


@dataclass(frozen=True, eq=False)
class Domain:
    """A mesh, with the costly things that follow from it made on demand."""

    mesh: Mesh

    @cached_property
    def key(self) -> str:
        return digest(self.mesh)

    @cached_property
    def fem(self) -> "ElectrodeModel":
        from eit_runner.forward.electrode_model import ElectrodeModel

        return ElectrodeModel(self.mesh)


@dataclass(frozen=True, eq=False)
class Geometry:
    """The inversion's domain, and the finer one that data is simulated on."""

    config: schema.MeshConfig
    coarse: Domain

    @property
    def mesh(self) -> Mesh:
        return self.coarse.mesh

    @cached_property
    def fine(self) -> Domain:
        return Domain(build_finer_mesh(self.config, self.mesh))

    @cached_property
    def contact_impedance(self) -> Floats:
        given, count = self.config.contact_impedance, self.mesh.n_electrodes
        if isinstance(given, list) and len(given) != count:
            raise InputError(
                f"mesh.contact_impedance lists {len(given)} values for {count} electrodes: give "
                "one value, or one for each"
            )
        return np.broadcast_to(np.asarray(given, dtype=float), count).copy()


# The jobs of a sweep mostly share one geometry, so the latest is kept.
_latest: dict[str, Geometry] = {}


def build_geometry(workspace: Workspace) -> Geometry:
    config = workspace.config.mesh
    if isinstance(config, schema.FileConfig) and config.path is not None:
        workspace.hashes["mesh.path"] = content_hash([checked_path(config.path)])
    key = digest(config, workspace.hashes.get("mesh.path"))
    if key not in _latest:
        _latest.clear()
        _latest[key] = Geometry(config, Domain(build_mesh(config)))
    workspace.hashes["mesh"] = _latest[key].coarse.key
    return _latest[key]


def build_protocol(
    config: schema.ProtocolConfig | schema.KtcProtocolConfig,
    geometry: Geometry,
    complete: bool = False,
) -> Protocol:
    """Return the configured protocol; with ``complete``, the driven electrodes' readings too."""
    if isinstance(config, schema.KtcProtocolConfig):
        return ktc2023_protocol(geometry.mesh.n_electrodes, config.current)
    kinds = {schema.OppositeConfig: "opposite", schema.TrigonometricConfig: "trigonometric"}
    return standard_protocol(
        kinds.get(type(config), "skip"),
        geometry.mesh.n_electrodes,
        config.current,
        getattr(config, "skip", 0),
        config.measure_skip,
        complete or config.measure_driven,
        config.rings or rings_of(geometry.config),
        config.across_rings,
    )
