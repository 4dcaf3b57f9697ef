"""From whitened parameters to nodal images, and to their standard deviations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dtrtri

from eit_runner.arrays import Floats
from eit_runner.forward.link import Link


class Uncertainty(NamedTuple):
    """Nodal posterior standard deviations: of the conductivity (S/m), and of the prior's field."""

    conductivity: Floats
    field: Floats | None = None
    log_volume: float = math.nan
    """The log determinant of the posterior precision."""
    susceptivity: Floats | None = None


@dataclass(frozen=True, eq=False)
class Expansion:
    """From whitened parameters to the nodes.

    Attributes:
        modes: K, (nodes, coefficients).
        left_out: The field's prior variance beyond K, (nodes,).
        background: S/m.
        link: From the field to conductivity over background.
        susceptivity_modes: Those of the last parameters of a complex model, (nodes, k), S/m.
        susceptivity_left_out: Its prior variance beyond them, (nodes,), (S/m)².
    """

    modes: Floats
    left_out: Floats
    background: float
    link: Link
    susceptivity_modes: Floats | None = None
    susceptivity_left_out: Floats | None = None

    @cached_property
    def single(self) -> Floats:
        # Half the memory traffic, for an error of 1e-7 of the field.
        return np.ascontiguousarray(self.modes.T, dtype=np.float32)

    def field(self, parameters: Floats) -> Floats:
        return (parameters[: len(self.single)].astype(np.float32) @ self.single).astype(np.float64)

    def conductivity(self, parameters: Floats) -> Floats:
        return self.background * self.link.ratio(self.field(parameters))

    def susceptivity(self, parameters: Floats) -> Floats | None:
        modes = self.susceptivity_modes
        return None if modes is None else modes @ parameters[-modes.shape[1] :]

    def _susceptivity_std(self, factor: Floats) -> Floats | None:
        if (modes := self.susceptivity_modes) is None:
            return None
        # The trailing block of a Cholesky factor is that of the last parameters' marginal.
        last = slice(-modes.shape[1], None)
        roots = solve_triangular(factor[last, last], modes.T, lower=True, check_finite=False)
        return np.asarray(np.sqrt(np.einsum("kn,kn->n", roots, roots) + self.susceptivity_left_out))

    def variance(self, factor: Floats) -> Floats:
        """Return the field's nodal variance for the posterior precision ``factor factorᵀ``."""
        inverse, _ = dtrtri(factor, lower=True)
        roots = np.tril(inverse)[:, : len(self.single)].astype(np.float32) @ self.single
        return np.asarray(np.einsum("kn,kn->n", roots, roots))

    def uncertainty(self, parameters: Floats, factor: Floats, variance: Floats) -> Uncertainty:
        """Return the standard deviations, given that ``variance``.

        The data says nothing of the truncated modes, so their prior variance is added.
        """
        field, std = self.field(parameters), np.sqrt(variance + self.left_out)
        unit = self.link.ratio(field) if self.link.logarithmic else 1.0
        return Uncertainty(
            self.background * unit * self.link.relative_std(field, std),
            std,
            2 * float(np.log(np.diag(factor)).sum()),
            self._susceptivity_std(factor),
        )
