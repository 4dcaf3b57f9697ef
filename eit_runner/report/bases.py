"""``bases.npz``: a look inside the offline model."""

from dataclasses import dataclass
from pathlib import Path

from eit_runner.arrays import Floats
from eit_runner.storage import flatten, load_arrays, restore, save_arrays

FORMAT_VERSION = 1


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
