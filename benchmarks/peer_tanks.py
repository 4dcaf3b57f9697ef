"""The two tanks of the peer comparison: their data as files, and the error of an image."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.io import savemat

import eit_runner
from benchmarks import phantoms
from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.mesh import Mesh
from eit_runner.report.ktc_score import ktc_score
from eit_runner.report.metrics import relative_l2
from eit_runner.runner.api import compose_config
from eit_runner.runner.meshes import Meshes

_COMMON = ("data.diagnosis=warn", "compare_to_fem=false")
_AGAR = ("experiment=tank", "mesh=kit4", "protocol=adjacent", "prior=log_smooth")
TANKS = {
    # Here our solvers too do without the readings on driven electrodes, which pyEIT cannot model.
    "simulated": (*_AGAR, "data.use_driven=false", *_COMMON),
    "ktc2023": ("experiment=ktc2023", *_COMMON),
}
# S/m: about the water of both tanks.
_BACKGROUND = 0.02


@dataclass(frozen=True, eq=False)
class Truth:
    """Each frame's conductivity over the background's at the nodes, or else its label image."""

    mesh: Mesh
    ratios: Floats | None = None
    labels: Indices | None = None

    def error(self, images: Floats | Indices) -> float:
        """Return the mean ``error.contrast_l2`` of ratios, or 1 - ``ktc.score`` of labels."""
        if self.ratios is not None:
            return float(relative_l2(self.mesh, np.asarray(images, float), self.ratios, 1.0).mean())
        assert self.labels is not None
        return 1 - float(np.mean(list(map(ktc_score, self.labels, images))))

    @cached_property
    def coarse(self) -> "Truth":
        """The same with every fourth pixel, which is far quicker to score."""
        return self if self.labels is None else Truth(self.mesh, labels=self.labels[:, 2::4, 2::4])


def _at_nodes(tanks: list[list[phantoms.Item]], mesh: Mesh) -> Floats:
    # Drawn in a little, since a node on the wall is outside an object that the wall cuts.
    nodes = mesh.centre + 0.995 * (mesh.nodes - mesh.centre)
    return np.array([phantoms.ratios(items, mesh, nodes) for items in tanks])


def simulate(tank: str, count: int, seed: int, folder: Path) -> tuple[tuple[str, ...], Truth]:
    """Write phantoms' voltages as KTC2023 does. Return the overrides that read them, and the truth.

    The tank ``simulated`` holds agar, and its instrument has no fault but noise, since only we
    could model one. ``ktc2023`` holds insulators and metals, and has the real instrument's faults.
    """
    config, agar = compose_config(*TANKS[tank], "data.path=unread"), tank == "simulated"
    meshes, rng = Meshes(config.mesh), np.random.default_rng(seed)
    mesh = meshes.coarse
    protocol = config.protocol.build(mesh.n_electrodes, rings=1)
    families = phantoms.FAMILIES[:6] if agar else ("plain", "concave", "plain", "large")
    drawn = [phantoms.phantom(families[k % len(families)], rng, agar) for k in range(count)]
    if agar:
        bodies = _BACKGROUND * _at_nodes([[], *drawn], meshes.fine)
        noise = eit_runner.Noise(phantoms.NOISE.relative, phantoms.NOISE.of_range)
        measured = eit_runner.simulate(meshes.fine, protocol, bodies, noise=noise, seed=seed)
        truth = Truth(mesh, ratios=_at_nodes(drawn, mesh))
    else:
        measured = np.vstack(phantoms.measure(drawn, meshes.fine, protocol, _BACKGROUND, seed))
        truth = Truth(mesh, labels=np.array([phantoms.labels(each, mesh) for each in drawn]))
    pattern = {
        "Inj": 1e3 * protocol.currents.T,
        "Mpat": protocol.weights[protocol.injection == 0].T,
    }
    folder.mkdir(parents=True, exist_ok=True)
    names = ["ref", *(f"data{k:03}" for k in range(count))]
    for name, voltages in zip(names, measured, strict=True):
        savemat(folder / f"{name}.mat", pattern | {"Uel": voltages[:, None]})
    return files_in(folder), truth


def files_in(folder: Path) -> tuple[str, ...]:
    return f"data.path={folder}/data*.mat", f"data.reference={folder}/ref.mat"
