"""The paper's reduced model: a mean potential and a basis for each injection.

The paper is Lipponen, Seppänen and Kaipio, "Electrical impedance tomography imaging with reduced-
order model based on proper orthogonal decomposition", 2013.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpbsv, dpbtrs

from eit_runner.arrays import Floats, Indices
from eit_runner.forward.model import State
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import current_basis, flat_pairs, unpacking


@dataclass(frozen=True, eq=False)
class InjectionModel:
    """``u = u_0 + Σ β_j ψ_j`` for each injection. The response is each one's electrode potentials.

    The electrode unknowns γ meet no conductivity term, so they are eliminated beforehand by a
    Schur complement (static condensation). With ``c = (1, β)``, what remains is rows 1... of
    ``M(a) c = loads``, and ``γ = direct + output c``.

    Attributes:
        constant: M at the prior mean, packed, (injections, pairs of 1 + modes).
        terms: The derivatives of M, packed, (coefficients, injections * pairs).
        loads: (injections, modes).
        output: (injections, L - 1, 1 + modes).
        direct: (injections, L - 1), V.
        patterns: The injections in the basis of zero-sum currents, (injections, L - 1), A.
    """

    constant: Floats
    terms: Floats
    loads: Floats
    output: Floats
    direct: Floats
    patterns: Floats

    @property
    def n_parameters(self) -> int:
        return len(self.terms)

    @cached_property
    def _layout(self) -> tuple[Indices, Floats, Indices]:
        """Index the packed M so that all injections form one banded system, solved in one call.

        Returns the band's entries and which of them lie inside a block, and M's first columns.
        """
        injections, modes = self.loads.shape
        positions = (
            unpacking(modes + 1) + self.constant.shape[1] * np.arange(injections)[:, None, None]
        )
        column, below = np.ogrid[1 : modes + 1, :modes]
        band = positions[:, np.minimum(column + below, modes), column].reshape(-1, modes)
        inside = np.tile(column + below <= modes, (injections, 1)).astype(float)
        return band, inside, positions[:, 1:, 0].ravel()

    @cached_property
    def stacked(self) -> Floats:
        """Rows 1... of every derivative of M, (injections, 1 + modes, modes * coefficients)."""
        injections, modes = self.loads.shape
        packed = self.terms.astype(np.float32).reshape(self.n_parameters, injections, -1)
        rows = packed[:, :, unpacking(modes + 1)[1:]].transpose(1, 3, 2, 0)
        return np.ascontiguousarray(rows.reshape(injections, modes + 1, -1))

    @cached_property
    def _readouts(self) -> Floats:
        return np.asfortranarray(
            self.output[:, :, 1:].transpose(0, 2, 1).reshape(self.loads.size, -1)
        )

    def solve(self, parameters: Floats) -> State | None:
        band, inside, first_columns = self._layout
        packed = parameters @ self.terms + self.constant.ravel()
        loads = self.loads.ravel() - packed.take(first_columns)
        factor, solution, failed = dpbsv((packed.take(band) * inside).T, loads, lower=True)
        if failed:
            return None
        coefficients = np.ones((len(self.loads), self.loads.shape[1] + 1, 1))
        coefficients[:, 1:, 0] = solution.reshape(self.loads.shape)
        response = self.direct.ravel() + (self.output @ coefficients).ravel()
        return State(response, (factor, coefficients))

    def gradient(self, state: State, weights: Floats) -> Floats:
        factor, coefficients = state.work
        loads = weights.reshape(len(self.loads), 1, -1) @ self.output
        adjoints = np.zeros_like(loads)
        solution, _ = dpbtrs(factor, loads[:, 0, 1:].ravel(), lower=True)
        adjoints[:, 0, 1:] = solution.reshape(self.loads.shape)
        outer = coefficients * adjoints
        size = outer.shape[1]
        packed = (
            (outer + outer.transpose(0, 2, 1)).reshape(len(outer), -1).take(flat_pairs(size), 1)
        )
        packed[:, :size] /= 2  # the diagonal comes first in the packing, and was counted twice
        return np.asarray(-(self.terms @ packed.ravel()))

    def jacobian(self, state: State) -> Floats:
        factor, coefficients = state.work
        adjoints, _ = dpbtrs(factor, self._readouts, lower=True)
        readouts = (-adjoints).astype(np.float32).reshape(*self.loads.shape, -1).transpose(0, 2, 1)
        rows = coefficients.astype(np.float32).transpose(0, 2, 1)
        sources = (rows @ self.stacked).reshape(*self.loads.shape, -1)
        return np.asarray((readouts @ sources).reshape(-1, self.n_parameters))

    def operator(self, protocol: Protocol) -> Floats:
        operator = np.zeros((protocol.n_measurements, *self.direct.shape))
        read = protocol.weights @ current_basis(protocol.n_electrodes)
        operator[np.arange(len(read)), protocol.injection] = read
        return operator.reshape(len(read), -1)

    def translate(self, resistances: Floats) -> Floats:
        matrices = resistances[:, unpacking(self.patterns.shape[1])]
        return np.asarray((self.patterns @ matrices).reshape(len(resistances), -1))
