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

# Each round adds the most violated nodes to the working set. The limits are heuristics: more nodes
# a round give fewer rounds, but larger least-squares problems.
_MAX_ROUNDS, _NODES_PER_ROUND = 50, 100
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
        from scipy.optimize import nnls  # slow to import, and rarely needed

        slack = 1.0 - FLOOR + self.modes @ target[:count]
        working = np.zeros(0, dtype=np.intp)
        correction = np.zeros_like(step)
        for _ in range(_MAX_ROUNDS):
            margin = slack + self.modes @ correction[:count]
            violated = np.flatnonzero(margin < -_FEASIBILITY_TOLERANCE * FLOOR)
            if len(violated) == 0:
                break
            working = np.union1d(working, violated[np.argsort(margin[violated])[:_NODES_PER_ROUND]])
            normals = np.zeros((len(step), len(working)))
            normals[:count] = self.modes[working].T
            # The least-distance problem is dual to non-negative least squares.
            system = np.vstack([solve_triangular(factor, normals, lower=True), -slack[working]])
            unit = np.eye(len(system))[-1]
            multipliers, _ = nnls(system, unit, maxiter=_NNLS_ITERATIONS_PER_NODE * len(working))
            residual = system @ multipliers - unit
            correction = solve_triangular(
                factor, -residual[:-1] / residual[-1], lower=True, trans="T"
            )
        return step + correction
