"""``result.npz``."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.geometry.mesh import Mesh
from eit_runner.storage import load_arrays, save_arrays

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Result:
    """The images of one run. docs/results.md gives every array's shape and unit.

    ``extras`` has the arrays that only some solvers give, by name, each with the frames first.
    """

    mesh: Mesh
    conductivity: Floats
    background: float
    logarithmic: bool
    frame_names: tuple[str, ...]
    converged: Mask
    contact_impedance: Floats
    conductivity_std: Floats | None = None
    conductivity_fem: Floats | None = None
    truth: Floats | None = None
    labels: Indices | None = None
    truth_labels: Indices | None = None
    truth_slices: Floats | None = None
    frame_times: Floats | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    susceptivity: Floats | None = None
    susceptivity_std: Floats | None = None
    susceptivity_fem: Floats | None = None
    truth_susceptivity: Floats | None = None

    def arrays(self) -> dict[str, Any]:
        """Return the mesh's arrays and the images under their stored names."""
        named = {f.name: getattr(part, f.name) for part in (self.mesh, self) for f in fields(part)}
        del named["mesh"], named["extras"]
        return {name: value for name, value in (self.extras | named).items() if value is not None}

    def strongest_frame(self) -> int:
        """Return the frame that differs most from the background, in either part."""
        weights = self.mesh.node_weights
        sizes = np.array([weights @ np.abs(frame - self.background) for frame in self.conductivity])
        if self.susceptivity is not None:
            sizes += self._balance() * np.array([weights @ np.abs(f) for f in self.susceptivity])
        return int(np.argmax(sizes))

    def _balance(self) -> float:
        """Return the susceptivity's weight: each part counts in its own standard deviations.

        Otherwise the conductivity's noise would outweigh a clear object of small phase.
        """
        if self.conductivity_std is None or self.susceptivity_std is None:
            return 1.0
        real, imaginary = (
            float(np.median(np.nan_to_num(std.mean(axis=1))))
            for std in (self.conductivity_std, self.susceptivity_std)
        )
        return real / imaginary if real > 0 and imaginary > 0 else 1.0


def save_result(path: Path, result: Result) -> None:
    save_arrays(path, FORMAT_VERSION, result.arrays())


def load_result(path: Path) -> Result:
    arrays = load_arrays(path, FORMAT_VERSION)
    values = {name: array.item() if array.ndim == 0 else array for name, array in arrays.items()}
    del values["format_version"]
    mesh = Mesh(**{each.name: values.pop(each.name) for each in fields(Mesh)})
    values["frame_names"] = tuple(values["frame_names"].tolist())
    named = {each.name: values.pop(each.name) for each in fields(Result) if each.name in values}
    return Result(mesh, **named, extras=values)
