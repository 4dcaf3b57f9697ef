"""Keeping a linear conductivity above its floor, as a constraint on each Gauss-Newton step.

The constrained step is a quadratic programme. It is solved on a growing working set of nodes by
least-distance programming (Lawson and Hanson, Solving Least Squares Problems, 1974).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from eit_runner.arrays import Floats, Indices
from eit_runner.priors.prior import FLOOR

SAFE_CONTRAST = -0.75
"""While every probe's contrast is above this, the other nodes are not tested.

The margin to -1 is a heuristic for how far a smooth field can dip between the probes.
"""

# Each round adds this many of the most violated nodes to the working set. It is a heuristic: more
# nodes give fewer rounds, but larger least-squares problems.
_NODES_PER_ROUND = 100
# After this many rounds the step is taken as it is.
_MAX_ROUNDS = 50
# A node may lie below the floor by this share of it, so that rounding starts no further round.
_FEASIBILITY_TOLERANCE = 1e-3
# A generous limit, since neighbouring nodes give nearly parallel constraints.
_NNLS_ITERATIONS_PER_NODE = 50


@dataclass(frozen=True, eq=False)
class Positivity:
    """The constraint ``1 + K a ≥ FLOOR`` at every node.

    Attributes:
        modes: K, (nodes, coefficients).
        probes: Evenly spaced nodes. Testing them first keeps the cost independent of the mesh.
    """

    modes: Floats
    probes: Indices

    @cached_property
    def probe_modes(self) -> Floats:
        return self.modes[self.probes].astype(np.float32)

    def constrain(self, parameters: Floats, step: Floats, factor: Floats) -> Floats:
        """Return the feasible step nearest to ``step`` in the norm of ``factor factorᵀ``.

        It minimises the quadratic model under the constraint, so the estimate slides along the
        floor where a shortened step would stall.
        """
        count = self.modes.shape[1]
        target = parameters + step
        if (self.probe_modes @ target[:count].astype(np.float32)).min() > SAFE_CONTRAST:
            return step
        margins = 1.0 - FLOOR + self.modes @ target[:count]  # above the floor, after the step
        working_set = np.zeros(0, dtype=np.intp)
        correction = np.zeros_like(step)
        for _ in range(_MAX_ROUNDS):
            corrected = margins + self.modes @ correction[:count]
            violated = np.flatnonzero(corrected < -_FEASIBILITY_TOLERANCE * FLOOR)
            if len(violated) == 0:
                break
            worst = violated[np.argsort(corrected[violated])[:_NODES_PER_ROUND]]
            working_set = np.union1d(working_set, worst)
            normals = np.zeros((len(step), len(working_set)))
            normals[:count] = self.modes[working_set].T
            correction = _least_distance(factor, normals, -margins[working_set])
        return step + correction


def _least_distance(factor: Floats, normals: Floats, bounds: Floats) -> Floats:
    """Minimise ‖factorᵀ x‖ subject to normalsᵀ x ≥ bounds, by the dual non-negative problem."""
    from scipy.optimize import nnls  # slow to import, and rarely needed

    system = np.vstack([solve_triangular(factor, normals, lower=True), bounds])
    last_axis = np.eye(len(system))[-1]
    multipliers, _ = nnls(system, last_axis, maxiter=_NNLS_ITERATIONS_PER_NODE * len(bounds))
    residual = system @ multipliers - last_axis
    return solve_triangular(factor, -residual[:-1] / residual[-1], lower=True, trans="T")
