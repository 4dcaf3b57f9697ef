"""A total-variation term, which lets edges be steep while it flattens ripples.

It is the penalty of Rudin, Osher and Fatemi (1992), smoothed at zero and minimised by the lagged-
diffusivity iteration of Vogel and Oman (1996).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from eit_runner.arrays import Floats
from eit_runner.geometry.clusters import spread_points
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.simplices import edge_vectors

# The gradient is sampled in at most this many cells, so the online cost ignores the mesh.
# The number is a heuristic: more cells resolve thinner edges, and slow every iteration.
_MAX_POINTS = 1500


@dataclass(frozen=True, eq=False)
class TotalVariation:
    """``Σ_q w_q (sqrt(|G_q a|² + ε²) - ε)``. Its derivatives are halved, like the objective's.

    The mode coefficients a are the first parameters. The derivatives by any others are zero.

    Attributes:
        gradients: G, the modes' gradients times the body's diameter, (d, points, coefficients).
        weights: w, the term's weight times each point's share of the domain, (points,).
        smoothing: ε, below which a gradient counts as its square.
    """

    gradients: Floats
    weights: Floats
    smoothing: float

    @cached_property
    def _single_precision_gradients(self) -> Floats:
        return self.gradients.astype(np.float32)

    def _field_gradients(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return ``G_q a``, (d, points), and its smoothed norm ``sqrt(|G_q a|² + ε²)``."""
        slopes = self.gradients @ parameters[: self.gradients.shape[2]]
        return slopes, np.sqrt(np.sum(slopes**2, axis=0) + self.smoothing**2)

    def value(self, parameters: Floats) -> float:
        _, norms = self._field_gradients(parameters)
        return float(self.weights @ (norms - self.smoothing))

    def gradient(self, parameters: Floats) -> Floats:
        slopes, norms = self._field_gradients(parameters)
        gradient = np.tensordot(slopes * (self.weights / norms / 2), self.gradients, 2)
        return np.pad(gradient, (0, len(parameters) - len(gradient)))

    def hessian(self, parameters: Floats) -> Floats:
        """Return the lagged-diffusivity bound. The true Hessian's steps overshoot at every edge."""
        _, norms = self._field_gradients(parameters)
        roots = np.sqrt(self.weights / norms / 2, dtype=np.float32)
        rows = (self._single_precision_gradients * roots[:, None]).reshape(
            -1, self.gradients.shape[2]
        )
        return np.pad(rows.T @ rows, (0, len(parameters) - rows.shape[1]))


def total_variation(mesh: Mesh, modes: Floats, weight: float, smoothing: float) -> TotalVariation:
    """Build ``weight`` times the domain's mean of ``diameter · |∇(modes a)|``."""
    chosen = spread_points(mesh.cell_centres, _MAX_POINTS)
    _, nearest = KDTree(mesh.cell_centres[chosen]).query(mesh.cell_centres)
    shares = np.bincount(nearest, mesh.cell_measures) / mesh.cell_measures.sum()
    cells = mesh.cells[chosen]
    # A linear function changes along a cell's edge by the edge times its gradient.
    gradients = np.linalg.solve(edge_vectors(mesh.nodes, cells), edge_vectors(modes, cells))
    scaled = np.ascontiguousarray(mesh.diameter * gradients.transpose(1, 0, 2))
    return TotalVariation(scaled, weight * shares, smoothing)
