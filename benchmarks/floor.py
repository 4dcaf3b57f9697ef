"""The least time that the shared model's arithmetic could take on this core."""

from collections.abc import Callable
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.measuring import Case
from eit_runner.bayes.objective import Objective
from eit_runner.solvers.reconstructor import Reconstructor

_SIZE = 500
PRODUCT_FLOPS = 2 * _SIZE**3


def matrix_product(dtype: type) -> Callable[[], object]:
    first, second = np.random.default_rng(0).random((2, _SIZE, _SIZE)).astype(dtype)
    return lambda: first @ second


def counted_flops(case: Case) -> tuple[float, float]:
    """Return the double and the single precision operations of one cold solve."""
    solver = case.solver
    reference = Reconstructor(replace(solver.objective), solver.expansion, solver.options)
    reference.prepared()
    with (
        patch.object(Objective, "point", autospec=True, side_effect=Objective.point) as solves,
        patch.object(
            Objective, "gradient", autospec=True, side_effect=Objective.gradient
        ) as gradients,
        patch.object(Objective, "factor", autospec=True, side_effect=Objective.factor) as hessians,
    ):
        reference.solve(case.frames[0])
    nodes, n = solver.expansion.modes.shape
    m, q = case.posterior.n_u or 0, case.posterior.mesh.n_electrodes - 1
    rank, pairs = solver.objective.likelihood.operator.shape
    terms, whitening = n * m * (m + 1), 2 * rank * pairs
    double = (
        2 * rank * len(case.frames[0])
        + solves.call_count * (terms + m**3 / 3 + 2 * m * m * q + m * q * q + whitening)
        + gradients.call_count * (whitening + 2 * m * q * (q + m) + terms + 2 * n * n)
        + hessians.call_count * (rank * n * n + n**3 / 3)
    )
    single = 2 * nodes * n + hessians.call_count * n * (2 * q * m * m + 2 * pairs * m + whitening)
    return double, single
