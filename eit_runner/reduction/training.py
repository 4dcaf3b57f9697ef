"""The prior samples that the offline stages learn from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.digest import digest
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.symmetry import rotate_by_one_electrode
from eit_runner.priors.prior import Prior
from eit_runner.seeds import stream

# This many draws stand for the code of a prior's sampler in a cache key.
_FINGERPRINT = 24
# The standard bodies, by σ z over the electrodes' size: from electrodes that short the water beside
# them to ones that hardly do. Fitted tanks lie at both ends. A basis serves lower impedances than
# its own well, and higher ones badly, so each gives way to the next soon above its own value.
_STANDARDS, _STEPS = (5e-4, 0.03, 5.0), (5e-3, 0.08)
# Within this factor of a step, the next calibration may well fall on its other side.
_MARGIN = 2.5

# Contacts count as equal within this share: above the mesh's rounding, below any real difference.
_CONTACT_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """A reproducible set of bodies. A sample is drawn again when needed, rather than stored.

    Attributes:
        mesh: The inversion mesh.
        prior: Gives the conductivities.
        contact_impedance: Nominal values, (electrodes,), ohm m².
        count: The number of samples.
        seed: Selects the set.
        impedance_std: Standard deviation of the log impedances, if they are model parameters.
    """

    mesh: Mesh
    prior: Prior
    contact_impedance: Floats
    count: int
    seed: int
    impedance_std: float = 0.0

    @cached_property
    def key(self) -> str:
        """A hash of what decides the samples."""
        prior = self.prior
        bodies: object = (prior.background, prior.link, prior.modes)
        if prior.sampler is not None or prior.detail is not None:
            draws = (prior.draw(stream(0, "fingerprint", k)) for k in range(_FINGERPRINT))
            bodies = np.array([prior.conductivity(draw) for draw in draws], dtype=np.float32)
        settings = (self.contact_impedance, self.count, self.seed, self.impedance_std)
        return digest(self.mesh, bodies, settings)

    def standards(self) -> list["TrainingSet"]:
        """Return the same samples in the standard body that suits these contacts, at 1 S/m.

        Another standard body follows if it suits them nearly as well.
        """
        mesh, prior = self.mesh, replace(self.prior, background=1.0)
        size = np.mean(mesh.electrode_areas / mesh.height) ** (1 / (mesh.dimension - 1))
        contact = self.prior.background * self.contact_impedance.max() / size
        near = np.searchsorted(_STEPS, [contact, contact / _MARGIN, contact * _MARGIN])
        return [
            replace(self, prior=prior, contact_impedance=np.full(mesh.n_electrodes, level * size))
            for level in dict.fromkeys(_STANDARDS[index] for index in near)
        ]

    def field(self, index: int) -> Floats:
        return self.prior.draw(stream(self.seed, "training conductivity", index))

    def deviations(self, index: int) -> Floats:
        """Return a sample's whitened log impedances, (electrodes,)."""
        rng = stream(self.seed, "training impedance", index)
        return rng.standard_normal(len(self.contact_impedance))

    def body(self, index: int) -> tuple[Floats, Floats]:
        """Return a sample's nodal conductivity and contact impedances."""
        impedance = self.contact_impedance * np.exp(self.impedance_std * self.deviations(index))
        return self.prior.conductivity(self.field(index)), impedance

    def homogeneous(self) -> tuple[Floats, Floats]:
        """Return the conductivity and impedances at the prior mean."""
        return np.full(self.mesh.n_nodes, self.prior.background), self.contact_impedance

    @property
    def even_ring(self) -> bool:
        """Whether one turn takes each electrode onto the next, with the same contact."""
        mesh, count = self.mesh, self.mesh.n_electrodes
        landing = rotate_by_one_electrode(mesh, mesh.electrode_centres)
        if landing is None or np.any(landing != np.roll(range(count), -1)):
            return False
        conductances = mesh.electrode_areas / self.contact_impedance
        return bool(np.ptp(conductances) <= _CONTACT_TOLERANCE * conductances.max())

    def projections(self) -> "Projections":
        fields = map(self.field, range(self.count))
        return Projections(np.array([self.prior.project(self.mesh, field) for field in fields]))


@dataclass(frozen=True, eq=False)
class Projections:
    """Each sample's whitened coefficients on all of the prior's modes, (samples, modes)."""

    coefficients: Floats
