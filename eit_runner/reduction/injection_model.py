"""The paper's reduced model: a mean potential and a basis for each injection.

The paper is Lipponen, Seppänen and Kaipio, "Electrical impedance tomography imaging with reduced-
order model based on proper orthogonal decomposition", 2013.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbsv, dpbtrs

from eit_runner.arrays import Floats, Indices
from eit_runner.forward.model import State
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import current_basis, flat_pairs, unpacking


class _BandLayout(NamedTuple):
    """Where the packed matrices M hold the entries of one block-diagonal system for all injections.

    Attributes:
        entries: The position of each entry of LAPACK's band storage, (injections * modes, modes).
        in_block: 1 where that entry lies inside an injection's block, and 0 elsewhere.
        mean_columns: The positions of column 0 of each M, below its first row.
    """

    entries: Indices
    in_block: Floats
    mean_columns: Indices


@dataclass(frozen=True, eq=False)
class InjectionModel:
    """A ``Model`` in which each injection has the potential ``u = u_0 + Σ_j β_j ψ_j``.

    u_0 is the mean and the ψ_j are the POD modes. The response is each injection's electrode
    potentials γ, in the basis of zero-sum currents.

    No conductivity term involves γ, so it is eliminated offline by a Schur complement (static
    condensation). With ``c = (1, β)``, what remains is ``M(a) c = loads`` without the mean's row,
    and ``γ = direct + output c``. M is linear in the conductivity's coefficients a.

    Attributes:
        constant: M at the prior mean, packed, (injections, pairs of 1 + modes).
        terms: The derivatives of M, packed, (coefficients, injections * pairs).
        loads: The right-hand sides, (injections, modes).
        output: The derivative of γ by c, (injections, L - 1, 1 + modes).
        direct: The part of γ that the contact impedances cause directly, (injections, L - 1), V.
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
    def _band_layout(self) -> _BandLayout:
        """All injections form one banded system, so that one call to LAPACK solves them."""
        injections, modes = self.loads.shape
        offsets = self.constant.shape[1] * np.arange(injections)
        positions = unpacking(modes + 1) + offsets[:, None, None]
        column, subdiagonal = np.ogrid[1 : modes + 1, :modes]
        row = column + subdiagonal
        return _BandLayout(
            entries=positions[:, np.minimum(row, modes), column].reshape(-1, modes),
            in_block=np.tile(row <= modes, (injections, 1)).astype(float),
            mean_columns=positions[:, 1:, 0].ravel(),
        )

    @cached_property
    def stacked(self) -> Floats:
        """The derivatives of M without the mean's row, in single precision for the Jacobian.

        The shape is (injections, 1 + modes, modes * coefficients).
        """
        injections, modes = self.loads.shape
        packed = self.terms.astype(np.float32).reshape(self.n_parameters, injections, -1)
        rows = packed[:, :, unpacking(modes + 1)[1:]].transpose(1, 3, 2, 0)
        return np.ascontiguousarray(rows.reshape(injections, modes + 1, -1))

    @cached_property
    def _adjoint_loads(self) -> Floats:
        """The derivatives of γ by β, transposed, (injections * modes, L - 1)."""
        return np.asfortranarray(
            self.output[:, :, 1:].transpose(0, 2, 1).reshape(self.loads.size, -1)
        )

    def solve(self, parameters: Floats) -> State | None:
        layout = self._band_layout
        packed = parameters @ self.terms + self.constant.ravel()
        # The mean's coefficient is 1, so its column moves to the right-hand side.
        loads = self.loads.ravel() - packed.take(layout.mean_columns)
        band = packed.take(layout.entries) * layout.in_block
        factor, solution, failed = dpbsv(band.T, loads, lower=True)
        if failed:
            return None
        coefficients = np.ones((len(self.loads), self.loads.shape[1] + 1, 1))
        coefficients[:, 1:, 0] = solution.reshape(self.loads.shape)
        response = self.direct.ravel() + (self.output @ coefficients).ravel()
        return State(response, (factor, coefficients))

    def gradient(self, state: State, weights: Floats) -> Floats:
        """Return ``-Σ λᵀ (∂M/∂a) c`` over the injections, with ``M λ = outputᵀ weights``."""
        factor, coefficients = state.work
        loads = weights.reshape(len(self.loads), 1, -1) @ self.output
        adjoints = np.zeros_like(loads)
        solution, _ = dpbtrs(factor, loads[:, 0, 1:].ravel(), lower=True)
        adjoints[:, 0, 1:] = solution.reshape(self.loads.shape)
        outer = coefficients * adjoints
        size = outer.shape[1]
        symmetric = outer + outer.transpose(0, 2, 1)
        packed = symmetric.reshape(len(outer), -1).take(flat_pairs(size), axis=1)
        packed[:, :size] /= 2  # the diagonal comes first in the packing, and was counted twice
        return np.asarray(-(self.terms @ packed.ravel()))

    def jacobian(self, state: State) -> Floats:
        """Return ``∂γ/∂a = -output M⁻¹ (∂M/∂a) c`` for every injection, in single precision."""
        factor, coefficients = state.work
        adjoints, _ = dpbtrs(factor, self._adjoint_loads, lower=True)
        by_injection = (-adjoints).astype(np.float32).reshape(*self.loads.shape, -1)
        coefficient_rows = coefficients.astype(np.float32).transpose(0, 2, 1)
        sources = (coefficient_rows @ self.stacked).reshape(*self.loads.shape, -1)
        jacobian = by_injection.transpose(0, 2, 1) @ sources
        return np.asarray(jacobian.reshape(-1, self.n_parameters))

    def operator(self, protocol: Protocol) -> Floats:
        operator = np.zeros((protocol.n_measurements, *self.direct.shape))
        readings = protocol.weights @ current_basis(protocol.n_electrodes)
        operator[np.arange(len(readings)), protocol.injection] = readings
        return operator.reshape(len(readings), -1)

    def translate(self, resistances: Floats) -> Floats:
        matrices = resistances[:, unpacking(self.patterns.shape[1])]
        return np.asarray((self.patterns @ matrices).reshape(len(resistances), -1))
