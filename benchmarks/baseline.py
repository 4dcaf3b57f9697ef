"""pyEIT's absolute Gauss-Newton on the same target, as its examples use it."""

from collections.abc import Callable

import numpy as np
from pyeit import mesh as meshes
from pyeit.eit import protocol as protocols
from pyeit.eit.fem import EITForward
from pyeit.eit.jac import JAC
from scipy.spatial import KDTree

from eit_runner.arrays import Floats
from eit_runner.data.targets import PAPER_CASES
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.shapes import paint
from eit_runner.inverse.noise import Noise

_RADIUS = 0.14


def pyeit_solver(ours: Mesh) -> tuple[Callable[[], Floats], int]:
    """Return a call that gives conductivity over background at our nodes, and its unknowns.

    pyEIT gets data from its own point-electrode model on a finer mesh, with the paper's noise.
    """
    coarse, fine = (meshes.create(16, h0=spacing) for spacing in (0.054, 0.035))
    protocol = protocols.create(16, dist_exc=8, step_meas=1, parser_meas="std")
    truth = paint(tuple(PAPER_CASES["case1"]), _RADIUS * fine.elem_centers[:, :2])
    voltages = EITForward(fine, protocol).solve_eit(perm=truth)
    voltages += Noise(0.01, 0.001).std(voltages) * np.random.default_rng(0).standard_normal(
        len(voltages)
    )
    solver = JAC(coarse, protocol)
    solver.setup(p=0.25, lamb=1.0, method="lm")
    _, nearest = KDTree(_RADIUS * coarse.elem_centers[:, :2]).query(ours.nodes)

    def solve() -> Floats:
        start = np.ones(coarse.n_elems)
        return solver.gn(voltages, start, maxiter=4, gtol=0.0, lamb_decay=0.5).real[nearest]

    return solve, coarse.n_elems
