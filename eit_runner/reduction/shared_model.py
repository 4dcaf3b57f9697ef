"""The reduced model with one potential basis for every injection and every adjoint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from eit_runner.arrays import Complexes, Floats
from eit_runner.forward.link import LARGEST_LOG
from eit_runner.forward.model import State
from eit_runner.forward.response import ResistanceOutput, flat_pairs, symmetric_weights
from eit_runner.reduction.stiffness import AffineStiffness, PatchStiffness


@dataclass(frozen=True, eq=False)
class SharedModel(ResistanceOutput):
    """A ``Model`` that solves the projected system ``A(a, b) X = F`` and returns ``R = Fᵀ X``.

    F holds the loads of the L - 1 current patterns, X their reduced fields, and R is the resistance
    matrix. For the conductivity's coefficients a and the whitened log impedances b, ::

        A(a, b) = constant + stiffness(a) + Σ_l exp(-impedance_std b_l) contacts_l

    A is symmetric, so the fields are their own adjoints and ``∂R = -Xᵀ (∂A) X``. For the same
    reason, the error of R is quadratic in that of the basis.

    Attributes:
        constant: The part of A that no parameter changes, (modes, modes).
        stiffness: The part that the conductivity changes.
        loads: F, (modes, L - 1).
        contacts: Each electrode's term at its nominal impedance, (electrodes, modes, modes), if the
            impedances are parameters. Otherwise it is empty, and they are part of ``constant``.
        impedance_std: Standard deviation of the log impedances.
    """

    constant: Floats
    stiffness: AffineStiffness | PatchStiffness
    loads: Floats
    contacts: Floats
    impedance_std: float

    @cached_property
    def n_parameters(self) -> int:
        return self.stiffness.n_coefficients + len(self.contacts)

    def solve(self, parameters: Floats) -> State | None:
        n_sigma = self.stiffness.n_coefficients
        matrix, slopes = self.stiffness.matrix(parameters[:n_sigma])
        matrix += self.constant
        admittances = None  # of the contacts, relative to the nominal ones
        if self.impedance_std:
            change = -self.impedance_std * parameters[n_sigma:]
            admittances = np.exp(np.clip(change, -LARGEST_LOG, LARGEST_LOG))
            matrix += np.tensordot(admittances, self.contacts, 1)
        _, fields, failed = dposv(matrix.T, self.loads, lower=True, overwrite_a=True)
        if failed:
            return None
        response = (self.loads.T @ fields).take(flat_pairs(fields.shape[1]))
        return State(response, (fields, slopes, admittances))

    def solve_complex(
        self, real: Floats, imaginary: Floats
    ) -> tuple[Complexes, Complexes, Floats] | None:
        """Solve for a complex admittivity, as ``complex_model.RealModel`` describes."""
        matrix, slopes = self.stiffness.matrix(real)
        matrix += self.constant
        _, not_positive_definite = dpotrf(matrix)
        if not_positive_definite:
            return None
        system = matrix + 1j * self.stiffness.linear_matrix(imaginary)
        fields: Complexes = np.linalg.solve(system, self.loads.astype(complex))
        response = (self.loads.T @ fields).take(flat_pairs(fields.shape[1]))
        return response, fields, slopes

    def traces(self, slopes: Floats, fields: Floats, weights: Floats) -> Floats:
        """Differentiate ``sum(weights * Xᵀ A X)`` by a, for symmetric weights and fixed X."""
        return self.stiffness.traces(slopes, fields, weights)

    def energies(self, slopes: Floats, fields: Floats) -> Floats:
        """Differentiate the packed ``Xᵀ A X`` by a, for fixed X."""
        return self.stiffness.energies(slopes, fields)

    def gradient(self, state: State, weights: Floats) -> Floats:
        fields, slopes, admittances = state.work
        weight_matrix = symmetric_weights(-weights, fields.shape[1])
        gradient = self.stiffness.traces(slopes, fields, weight_matrix)
        if admittances is None:
            return gradient
        return np.concatenate([gradient, weights @ self._impedance_jacobian(fields, admittances)])

    def jacobian(self, state: State) -> Floats:
        fields, slopes, admittances = state.work
        jacobian = -self.stiffness.energies(slopes, fields)
        if admittances is None:
            return jacobian
        return np.hstack(
            [jacobian, self._impedance_jacobian(fields, admittances)], dtype=np.float32
        )

    def _impedance_jacobian(self, fields: Floats, admittances: Floats) -> Floats:
        """Return ``∂R/∂b_l = impedance_std admittance_l Xᵀ contacts_l X``, (pairs, electrodes)."""
        energies = (fields.T @ (self.contacts @ fields)).reshape(len(admittances), -1)
        packed = energies[:, flat_pairs(fields.shape[1])]
        return np.asarray(self.impedance_std * admittances * packed.T)
