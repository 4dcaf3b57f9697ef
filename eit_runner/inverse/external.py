"""The seat for a user's own solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator
from eit_runner.geometry.mesh import Mesh
from eit_runner.inverse.gauss_newton import CONVERGED
from eit_runner.inverse.reconstructor import Estimate
from eit_runner.priors.prior import Prior


class Problem:
    """What a ``solver._target_`` is given. Its members without an underscore are public.

    Attributes:
        mesh: The inversion mesh.
        background: The calibrated conductivity, S/m.
        noise_std: (measurements,), V.
    """

    def __init__(
        self,
        fem: ElectrodeModel,
        protocol: Protocol,
        prior: Prior,
        contact_impedance: Floats,
        noise_std: Floats,
        offset: Floats,
    ) -> None:
        self.mesh: Mesh = fem.mesh
        self.background = prior.background
        self.noise_std = noise_std
        self._fem, self._impedance, self._offset = fem, contact_impedance, offset
        self._operator = measurement_operator(protocol)

    def voltages(self, conductivity: Floats) -> Floats:
        """Predict a frame for a nodal conductivity, calibration included, (measurements,), V."""
        response = self._fem.response(self._fem.fields(conductivity, self._impedance))
        return self._operator @ response + self._offset

    def jacobian(self, conductivity: Floats) -> Floats:
        """Differentiate ``voltages``, (measurements, nodes), V per S/m."""
        fields = self._fem.fields(conductivity, self._impedance)
        return -self._operator @ self._fem.energies.by_node(fields).T


@dataclass(frozen=True, eq=False)
class ExternalImager:
    """Runs a function from voltages to nodal conductivity. It has no posterior."""

    problem: Problem
    solve: Callable[[Floats], Floats]

    def prepare(self) -> None:
        """The user's factory has done its offline work already."""

    def estimate(self, voltages: Floats, previous: Estimate | None = None) -> Estimate:
        return Estimate(self.solve(voltages), [], CONVERGED)

    def spread(self, estimate: Estimate) -> None:
        return None

    def misfit(self, voltages: Floats, estimate: Estimate) -> float:
        positive = np.maximum(estimate.conductivity, 1e-6 * self.problem.background)
        residual = (self.problem.voltages(positive) - voltages) / self.problem.noise_std
        return float(np.mean(residual**2))
