"""Keeping a linear conductivity above its floor, as a constraint on each Gauss-Newton step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from eit_runner.arrays import Floats, Indices
from eit_runner.priors.prior import FLOOR

SAFE_CONTRAST = -0.75
"""While every probe's contrast is above this, no node between the probes can be near -1."""


@dataclass(frozen=True, eq=False)
class Positivity:
    """The constraint ``1 + K a ≥ FLOOR`` at every node.

    Attributes:
        modes: K, (nodes, coefficients).
        probes: Well-spread nodes. Testing them first keeps the cost independent of the mesh.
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
        for _ in range(50):  # each round adds the worst nodes to those that hold the step back
            margin = slack + self.modes @ correction[:count]
            violated = np.flatnonzero(margin < -1e-3 * FLOOR)
            if len(violated) == 0:
                break
            working = np.union1d(working, violated[np.argsort(margin[violated])[:100]])
            normals = np.zeros((len(step), len(working)))
            normals[:count] = self.modes[working].T
            # Lawson and Hanson: the least-distance problem is dual to non-negative least squares.
            system = np.vstack([solve_triangular(factor, normals, lower=True), -slack[working]])
            unit = np.eye(len(system))[-1]
            multipliers, _ = nnls(system, unit, maxiter=50 * len(working))
            residual = system @ multipliers - unit
            correction = solve_triangular(
                factor, -residual[:-1] / residual[-1], lower=True, trans="T"
            )
        return step + correction
