"""``bases.npz``: a reduced model's first samples and modes, for figures like the paper's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.response import current_basis
from eit_runner.problem import Problem
from eit_runner.storage import flatten, load_arrays, restore, save_arrays

FORMAT_VERSION = 1
# The samples, and the modes of each kind, that are saved: as many as the paper's figures show.
_SAVED_COUNT = 5


@dataclass(frozen=True, eq=False)
class Bases:
    """The contents of ``bases.npz``. The fields' names are its keys.

    Attributes:
        currents: The injections, (injections, electrodes), A.
        samples: The conductivities of the first prior samples, (count, nodes), S/m.
        potentials: Their potentials under the first injection, (count, nodes), V.
        conductivity_modes: The first modes of the prior, (count, nodes).
        potential_modes: The first POD modes of the potential, (count, nodes).
        conductivity_retained: The share of the variance in the first 1, 2, ... conductivity modes.
        potential_retained: The same for the potential modes.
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


def collect_bases(problem: Problem) -> Bases:
    """Collect the samples and modes of the problem's default reduced model."""
    mesh, currents = problem.mesh, problem.protocol.currents
    reduction = problem.reduction(problem.pod)
    training = reduction.training
    snapshots, _ = reduction.snapshots()
    fem = electrode_model(mesh)
    bodies = [training.body(index) for index in range(min(_SAVED_COUNT, training.count))]
    first_pattern = (currents[:1] @ current_basis(mesh.n_electrodes)).T
    potentials = [fem.fields(*body, first_pattern)[: mesh.n_nodes, 0] for body in bodies]
    return Bases(
        currents=currents,
        samples=np.array([conductivity for conductivity, _ in bodies]),
        potentials=np.array(potentials),
        conductivity_modes=training.prior.modes.vectors[:, :_SAVED_COUNT].T,
        potential_modes=snapshots.modes[: mesh.n_nodes, :_SAVED_COUNT].T,
        conductivity_retained=training.prior.modes.retained,
        potential_retained=snapshots.retained,
    )
