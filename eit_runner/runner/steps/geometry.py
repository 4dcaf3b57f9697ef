"""The mesh, its finer twin, and the configured protocol."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol, standard_protocol
from eit_runner.geometry.disk import disk_mesh
from eit_runner.geometry.mesh import Mesh
from eit_runner.runner import schema
from eit_runner.runner.config import ring_of
from eit_runner.runner.digest import digest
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

    config: schema.DiskConfig
    coarse: Domain

    @property
    def mesh(self) -> Mesh:
        return self.coarse.mesh

    @cached_property
    def fine(self) -> Domain:
        elements = round(self.config.elements * self.config.refinement)
        limits.check(
            elements, limits.ELEMENTS, "elements", "the finer mesh", "lower mesh.refinement"
        )
        fine = _generate(self.config, elements)
        if len(fine.cells) <= len(self.mesh.cells):
            raise InputError(
                f"these electrodes need {len(self.mesh.cells)} elements, so the simulation's mesh is "
                "no finer: raise mesh.elements or mesh.refinement"
            )
        return Domain(fine)

    @cached_property
    def contact_impedance(self) -> Floats:
        given, count = self.config.contact_impedance, self.mesh.n_electrodes
        if isinstance(given, list) and len(given) != count:
            raise InputError(
                f"mesh.contact_impedance lists {len(given)} values for {count} electrodes: give one "
                "value, or one for each"
            )
        return np.broadcast_to(np.asarray(given, dtype=float), count).copy()


# The jobs of a sweep mostly share one geometry, so the latest is kept.
_latest: dict[str, Geometry] = {}


def build_geometry(workspace: Workspace) -> Geometry:
    config = workspace.config.mesh
    key = digest(config)
    if key not in _latest:
        _latest.clear()
        _latest[key] = Geometry(config, Domain(_generate(config, config.elements)))
    workspace.hashes["mesh"] = _latest[key].coarse.key
    return _latest[key]


def _generate(config: schema.DiskConfig, elements: int) -> Mesh:
    return disk_mesh(ring_of(config), config.height, elements)


def build_protocol(config: schema.ProtocolConfig, mesh: Mesh, complete: bool = False) -> Protocol:
    """Return the configured protocol; with ``complete``, the driven electrodes' readings too."""
    kinds = {schema.OppositeConfig: "opposite", schema.TrigonometricConfig: "trigonometric"}
    return standard_protocol(
        kinds.get(type(config), "skip"),
        mesh.n_electrodes,
        config.current,
        getattr(config, "skip", 0),
        config.measure_skip,
        complete or config.measure_driven,
    )
