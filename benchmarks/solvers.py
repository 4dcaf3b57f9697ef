"""One factorisation and all current patterns, by each sparse solver and in each order."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import interleaved, table
from eit_runner.arrays import Indices
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.multifrontal import MultifrontalSolver
from eit_runner.forward.ordering import dissection_order, geometric_order
from eit_runner.forward.sparse_solver import SuperLuSolver
from eit_runner.geometry.cylinder import cylinder_mesh
from eit_runner.geometry.disk import disk_mesh
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.ring import electrode_ring


def run(scratch: Path) -> None:
    ring = electrode_ring(0.14, 16, 0.025)
    meshes = [disk_mesh(ring, 0.07, elements) for elements in (2400, 8400, 24_000)]
    meshes += [
        cylinder_mesh(ring, 0.2, [0.06, 0.14], 0.03, elements) for elements in (5000, 38_000)
    ]
    header = ["Dimension", "Unknowns", "SuperLU ms", "Multifrontal ms"]
    header += ["Without METIS: SuperLU ms", "Multifrontal ms", "Ordering ms", "Without METIS"]
    table(header, [_row(mesh) for mesh in meshes])


def _row(mesh: Mesh) -> list[object]:
    fem = ElectrodeModel(mesh)
    matrix = fem.matrix(np.ones(mesh.n_nodes), np.full(mesh.n_electrodes, 1e-3))
    orderings: dict[str, Callable[[], Indices]] = {
        "metis": partial(dissection_order, matrix, fem.space.points),
        "geometric": partial(geometric_order, matrix, fem.space.points),
    }
    calls: dict[str, Callable[[], object]] = {}
    for name, ordering in orderings.items():
        order = ordering()
        for solver in (SuperLuSolver(matrix, order), MultifrontalSolver(matrix, order)):
            calls[f"{name} {type(solver).__name__}"] = partial(solver.solve, matrix.data, fem.loads)
    calls["metis MultifrontalSolver"]()
    seconds = interleaved(calls | orderings, rounds=1 if len(mesh.cells) > 30_000 else 3)
    return [mesh.dimension, matrix.shape[0], *(1e3 * value for value in seconds.values())]
