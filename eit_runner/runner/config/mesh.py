"""The group ``mesh``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import eit_runner
from eit_runner import limits
from eit_runner.constraints.mesh import Electrodes, Elements, Height, Length, RingElectrodes
from eit_runner.constraints.numbers import NonNegative, Positive, Range
from eit_runner.errors import InputError
from eit_runner.geometry.ring import ElectrodeRing, electrode_ring
from eit_runner.runner.config.fields import Kind

if TYPE_CHECKING:
    from eit_runner.geometry.mesh import Mesh
    from eit_runner.runner.config.schema import Config


@dataclass(frozen=True)
class MeshConfig(Kind):
    """A mesh that is generated, and so can be made in any size."""

    contact_impedance: Positive | list[Positive]
    elements: Elements
    refinement: Annotated[float, Range(1.2, 64)]
    n_electrodes: Electrodes | None

    dimension: ClassVar[int] = 2

    @property
    def count(self) -> int | None:
        """The number of electrodes, or ``None`` if it is open or only the built mesh tells."""
        return self.n_electrodes

    @property
    def open_count(self) -> bool:
        """Whether no key fixes the number of electrodes, so that the data may."""
        return self.count is None

    @property
    def rings(self) -> int:
        return 1

    @property
    def file(self) -> str | None:
        return None

    def generate(self, elements: int) -> "Mesh":
        raise NotImplementedError

    def build(self) -> "Mesh":
        from eit_runner.memory import require_room_for_mesh

        require_room_for_mesh(self.dimension, self.elements, "lower mesh.elements")
        return self.generate(self.elements)

    def build_finer(self, mesh: "Mesh") -> "Mesh":
        """Return the mesh that simulates data for the inversion's ``mesh``."""
        from eit_runner.geometry.refinement import finer_of
        from eit_runner.memory import require_room_for_mesh

        elements = round(self.elements * self.refinement)
        require_room_for_mesh(self.dimension, elements, "lower mesh.refinement or mesh.elements")
        return finer_of(mesh, self.generate(elements))


@dataclass(frozen=True)
class DiskConfig(MeshConfig):
    radius: Length
    height: Height
    n_electrodes: RingElectrodes | None
    electrode_width: Positive | list[Positive]
    first_angle: float
    direction: Literal["clockwise", "counterclockwise"]
    electrode_angles: list[float] | None

    option = "disk"
    usual_count: ClassVar[int] = 16

    @property
    def count(self) -> int | None:
        lists = [v for v in (self.electrode_angles, self.electrode_width) if isinstance(v, list)]
        return self.n_electrodes or (self.rings * len(lists[0]) if lists else None)

    def check(self, config: "Config") -> None:
        if not self.open_count:
            self.ring()

    def ring(self) -> ElectrodeRing:
        count = self.usual_count if self.count is None else self.count
        limits.check(count, limits.ELECTRODES, "electrodes", "mesh", "list fewer")
        if self.rings == 0 or count % self.rings or count < 2 * self.rings:
            raise InputError(
                f"mesh.n_electrodes={count} does not divide into {self.rings} rings of "
                "two or more: it counts the electrodes of all mesh.ring_heights together"
            )
        return electrode_ring(
            self.radius,
            count // self.rings,
            self.electrode_width,
            self.first_angle,
            self.direction == "clockwise",
            self.electrode_angles,
        )

    def generate(self, elements: int) -> "Mesh":
        return eit_runner.disk_mesh(self.ring(), self.height, elements)


@dataclass(frozen=True)
class CylinderConfig(DiskConfig):
    ring_heights: list[NonNegative]
    electrode_height: Positive | list[Positive]
    electrode_positions: list[list[float]] | None

    option, dimension, usual_count = "cylinder", 3, 32

    @property
    def rings(self) -> int:
        return len(self.ring_heights) if self.electrode_positions is None else 1

    @property
    def count(self) -> int | None:
        return super().count if self.electrode_positions is None else len(self.electrode_positions)

    def check(self, config: "Config") -> None:
        if self.electrode_positions is None:
            super().check(config)
        else:
            _require_same_count(self)

    def generate(self, elements: int) -> "Mesh":
        if self.electrode_positions is not None:
            electrodes = (self.electrode_positions, self.electrode_width, self.electrode_height)
            return eit_runner.cylinder_mesh_at(self.radius, self.height, *electrodes, elements)
        if isinstance(self.electrode_height, list):
            raise InputError(
                "a list in mesh.electrode_height needs mesh.electrode_positions: give rings one "
                "height"
            )
        return eit_runner.cylinder_mesh(
            self.ring(), self.height, self.ring_heights, self.electrode_height, elements
        )


@dataclass(frozen=True)
class BoxConfig(MeshConfig):
    size: list[Length]
    electrode_positions: list[list[float]]
    electrode_width: Positive | list[Positive]
    electrode_height: Positive | list[Positive]

    option, dimension = "box", 3

    @property
    def count(self) -> int | None:
        return len(self.electrode_positions)

    def check(self, config: "Config") -> None:
        _require_same_count(self)

    def generate(self, elements: int) -> "Mesh":
        electrodes = (self.electrode_positions, self.electrode_width, self.electrode_height)
        return eit_runner.box_mesh(self.size, *electrodes, elements)


def _require_same_count(mesh: MeshConfig) -> None:
    if mesh.n_electrodes not in (None, mesh.count):
        raise InputError(
            f"mesh.electrode_positions lists {mesh.count} electrodes, not "
            f"mesh.n_electrodes={mesh.n_electrodes}: set that to null"
        )


@dataclass(frozen=True)
class FileConfig(MeshConfig):
    path: str | None
    outline: list[list[float]] | None
    scale: Positive
    height: Positive
    electrodes: str | list[str | int] | None
    electrode_positions: list[list[float]] | None
    electrode_width: Positive | None

    option = "file"

    @property
    def count(self) -> int | None:
        if self.electrode_positions is not None:
            return len(self.electrode_positions)
        if self._meshed_already and isinstance(self.electrodes, list):
            return len(self.electrodes)
        return self.n_electrodes

    @property
    def open_count(self) -> bool:
        return self.count is None and not self._meshed_already

    @property
    def file(self) -> str | None:
        return self.path

    @property
    def _meshed_already(self) -> bool:
        from eit_runner.readers.meshes.loading import is_outline

        return self.path is not None and not is_outline(self.path)

    def check(self, config: "Config") -> None:
        if (self.path is None) == (self.outline is None):
            raise InputError("mesh=file needs either mesh.path=<file> or mesh.outline=[[x,y],...]")

    def generate(self, elements: int) -> "Mesh":
        return eit_runner.load_mesh(
            self.path or self.outline or [],
            scale=self.scale,
            height=self.height,
            electrodes=self.electrodes,
            electrode_positions=self.electrode_positions,
            electrode_width=self.electrode_width,
            n_electrodes=self.n_electrodes,
            elements=elements,
        )

    def build(self) -> "Mesh":
        from eit_runner.memory import require_room_for_mesh

        if not self._meshed_already:
            return super().build()
        mesh = self.generate(self.elements)
        require_room_for_mesh(mesh.dimension, len(mesh.cells), "use a coarser mesh in mesh.path")
        return mesh

    def build_finer(self, mesh: "Mesh") -> "Mesh":
        from eit_runner.geometry.refinement import refine
        from eit_runner.memory import require_room_for_mesh

        if not self._meshed_already:
            return super().build_finer(mesh)
        cure = "use a coarser mesh in mesh.path, or measured data"
        require_room_for_mesh(mesh.dimension, 2**mesh.dimension * len(mesh.cells), cure)
        return refine(mesh)


KINDS: dict[str, type[Kind]] = {
    "disk": DiskConfig,
    "cylinder": CylinderConfig,
    "file": FileConfig,
    "box": BoxConfig,
}
