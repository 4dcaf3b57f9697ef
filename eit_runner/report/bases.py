"""``bases.npz``: a look inside the offline model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.problem import Problem
from eit_runner.storage import flatten, load_arrays, restore, save_arrays

FORMAT_VERSION = 1
# Samples and modes of each kind, as the paper's figures show.
_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Bases:
    """The first few samples and modes, each (count, nodes), and the retained-variance curves.

    ``samples`` are in S/m, and ``potentials`` in V under the first of ``currents``.
    """

    currents: Floats
    samples: Floats
    potentials: Floats
    conductivity_modes: Floats
    potential_modes: Floats
    conductivity_retained: Floats
    potential_retained: Floats


def save_bases(path: Path, bases: Bases) -> None:
    save_arrays(path, FORMAT_VERSION, flatten(bases))


def load_bases(path: Path) -> Bases:
    return restore(Bases, load_arrays(path, FORMAT_VERSION))


def bases_of(problem: Problem) -> Bases:
    reduction, mesh, currents = (
        problem.reduction(problem.pod),
        problem.mesh,
        problem.protocol.currents,
    )
    fem, training, (snapshots, _) = electrode_model(mesh), reduction.training, reduction.snapshots()
    bodies = [training.body(index) for index in range(min(_SHOWN, training.count))]
    pattern = (currents[:1] @ fem.loads[-mesh.n_electrodes :]).T
    return Bases(
        currents=currents,
        samples=np.array([conductivity for conductivity, _ in bodies]),
        potentials=np.array([fem.fields(*body, pattern)[: mesh.n_nodes, 0] for body in bodies]),
        conductivity_modes=training.prior.modes.vectors[:, :_SHOWN].T,
        potential_modes=snapshots.modes[: mesh.n_nodes, :_SHOWN].T,
        conductivity_retained=training.prior.modes.retained,
        potential_retained=snapshots.retained,
    )
