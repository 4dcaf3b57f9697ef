"""The two constructions of a reduced model, and their truncation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.protocol import Protocol
from eit_runner.priors.prior import Prior
from eit_runner.reduction.approximation_error import ErrorSamples, rotated_errors
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.projection import project_injections, project_shared
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.snapshots import (
    InjectionSnapshots,
    SharedSnapshots,
    injection_snapshots,
    shared_snapshots,
)
from eit_runner.reduction.training import TrainingSet
from eit_runner.threads import Workers

Snapshots = SharedSnapshots | InjectionSnapshots
# In 2D, further patches than these buy less accuracy than potential modes of the same cost do.
_PATCHES_PER_N_SIGMA, _PATCHES_PER_N_U, _FEWEST_PATCHES = 3, 2.5, 240


def modes_for_share(retained: Floats, share: float) -> int | None:
    """Return the fewest modes that retain ``share``, or ``None`` if all of them fall short."""
    count = int(np.searchsorted(retained, share)) + 1
    return count if count <= len(retained) else None


@dataclass(frozen=True)
class Shares:
    """The shares of the variance that an automatic truncation keeps; see conf/pod/shared.yaml."""

    n_sigma: float = 0.99
    n_u: float = 0.76
    log_n_sigma: float = 0.999
    log_n_u: float = 0.985
    most_n_sigma: int | None = None
    most_patches: int = 400


@dataclass(frozen=True)
class POD(ABC):
    """What both constructions share. ``SharedPOD`` describes the attributes."""

    n_sigma: int | float | None = None
    n_u: int | float | None = None
    samples: int = 200
    seed: int = 0
    approximation_error: bool = True
    rotate_errors: bool = False
    patches: int | None = None
    automatic: Shares = Shares()

    snapshot_type: ClassVar[type[Snapshots]]

    def conductivity_modes(self, prior: Prior) -> int:
        modes, wanted = prior.modes, self.n_sigma
        if wanted is None:
            share = self.automatic.log_n_sigma if prior.logarithmic else self.automatic.n_sigma
            enough = modes_for_share(modes.retained, share) or modes.count
            return min(enough, self.automatic.most_n_sigma or enough)
        count = modes_for_share(modes.retained, wanted) if wanted < 1 else int(wanted)
        if count is None or count > modes.count:
            raise InputError(
                f"pod.n_sigma={wanted} is more than the prior has, which is {modes.count} modes "
                f"with {modes.retained[-1]:.4%} of the variance: lower it, or shorten "
                "prior.correlation_length"
            )
        return count

    def potential_modes(self, prior: Prior, n_electrodes: int) -> int | float:
        """Return the count beyond the mean's own modes, or the share; refuse what cannot be had."""
        if self.n_u is None:
            return self.automatic.log_n_u if prior.logarithmic else self.automatic.n_u
        if self.n_u < 1:
            return float(self.n_u)
        leading, most = self.leading_modes(n_electrodes), self.most_modes(n_electrodes)
        if self.n_u > most:
            raise InputError(
                f"pod.n_u={self.n_u} is more than the {most} modes that pod.samples={self.samples} "
                "allow: lower pod.n_u or raise pod.samples"
            )
        if self.n_u > leading + limits.POTENTIAL_MODES:
            raise InputError(
                f"pod.n_u={self.n_u} is more than the {leading + limits.POTENTIAL_MODES} modes "
                "that a reduced model can have: lower it, or use solver=fem"
            )
        if self.n_u < leading:
            raise InputError(
                f"pod.n_u={self.n_u} is too few for pod=shared, which needs one mode for each of "
                f"the {leading} independent currents: give at least {leading}, or use pod=paper"
            )
        return int(self.n_u) - leading

    def check(self, prior: Prior, n_electrodes: int, estimate_impedance: bool) -> None:
        """Refuse, before any sample is solved, what this construction cannot give."""
        self.potential_modes(prior, n_electrodes)
        self.conductivity_modes(prior)

    def augmented(self, errors: ErrorSamples, training: TrainingSet) -> ErrorSamples:
        """Return ``errors`` with any further samples that need no solves."""
        return errors

    def error_samples(self, n_electrodes: int) -> int:
        """Return how many samples ``augmented`` gives at most."""
        return self.samples

    @abstractmethod
    def responses(self, protocol: Protocol) -> int:
        """Return the length of the reduced model's response."""

    @abstractmethod
    def leading_modes(self, n_electrodes: int) -> int:
        """Return how many potential modes are always kept."""

    @abstractmethod
    def most_modes(self, n_electrodes: int) -> int:
        """Return how many potential modes the samples can span."""

    @abstractmethod
    def usual_modes(self, n_electrodes: int) -> int:
        """Return how many modes the snapshots hold, which is enough for any usual truncation."""

    @abstractmethod
    def own_bases(self, currents: Floats) -> Floats:
        """Return those of ``currents`` that get a basis of their own."""

    @abstractmethod
    def snapshots(
        self, training: TrainingSet, currents: Floats, limit: int, workers: Workers
    ) -> Snapshots:
        """Solve the samples, and compress their potentials into at most ``limit`` modes."""

    @abstractmethod
    def project(
        self,
        training: TrainingSet,
        snapshots: Snapshots,
        currents: Floats,
        n_sigma: int,
        n_u: int,
        drawn: TrainingSet | None,
    ) -> SharedModel | InjectionModel:
        """Project the electrode model onto the leading modes (Galerkin).

        ``drawn`` is the set behind ``snapshots``, if that is not ``training``.
        """


@dataclass(frozen=True)
class SharedPOD(POD):
    """One potential basis for all currents, compressed in the energy norm.

    Attributes:
        n_sigma: Conductivity modes: a count, a share of the variance below 1, or ``None`` for a
            share that suits the prior.
        n_u: Potential modes, likewise. A count includes the L - 1 of the prior mean.
        samples: The prior samples behind the basis and the error model.
        seed: Of those samples.
        approximation_error: Model the error of the reduction.
        rotate_errors: On an even ring with equal contacts, count each error at every turn.
        patches: For a log prior, the groups of cells that share one conductivity; ``None`` suits
            the truncation.
        automatic: The shares that ``None`` stands for.
    """

    snapshot_type = SharedSnapshots

    def error_samples(self, n_electrodes: int) -> int:
        return self.samples * (n_electrodes if self.rotate_errors else 1)

    def responses(self, protocol: Protocol) -> int:
        return protocol.n_electrodes * (protocol.n_electrodes - 1) // 2

    def leading_modes(self, n_electrodes: int) -> int:
        return n_electrodes - 1

    def most_modes(self, n_electrodes: int) -> int:
        return (n_electrodes - 1) * (self.samples + 1)

    def usual_modes(self, n_electrodes: int) -> int:
        return 8 * n_electrodes

    def own_bases(self, currents: Floats) -> Floats:
        return np.zeros((0, currents.shape[1]))

    def augmented(self, errors: ErrorSamples, training: TrainingSet) -> ErrorSamples:
        if self.rotate_errors and training.even_ring:
            return rotated_errors(errors, training.mesh.n_electrodes)
        return errors

    def snapshots(
        self, training: TrainingSet, currents: Floats, limit: int, workers: Workers
    ) -> Snapshots:
        return shared_snapshots(electrode_model(training.mesh), training, limit, workers)

    def project(
        self,
        training: TrainingSet,
        snapshots: Snapshots,
        currents: Floats,
        n_sigma: int,
        n_u: int,
        drawn: TrainingSet | None,
    ) -> SharedModel:
        assert isinstance(snapshots, SharedSnapshots)
        fem = electrode_model(training.mesh)
        enough = max(_PATCHES_PER_N_SIGMA * n_sigma, round(_PATCHES_PER_N_U * n_u), _FEWEST_PATCHES)
        most = self.automatic.most_patches
        patches = self.patches or (min(enough, most) if fem.mesh.dimension == 2 else most)
        return project_shared(fem, training, snapshots, n_sigma, n_u, patches, drawn)


@dataclass(frozen=True)
class PaperPOD(POD):
    """The paper's construction: a mean and a Euclidean POD basis for each injection.

    It needs a linear prior. The attributes are those of ``SharedPOD``; ``n_u`` counts the modes of
    each injection.
    """

    n_sigma: int | float | None = 0.99
    n_u: int | float | None = 0.99
    samples: int = 7500

    snapshot_type = InjectionSnapshots

    def check(self, prior: Prior, n_electrodes: int, estimate_impedance: bool) -> None:
        if prior.logarithmic:
            raise InputError(
                "pod=paper is the paper's construction for a linear prior: use pod=shared, or "
                "prior=pr1"
            )
        if estimate_impedance:
            raise InputError("solver.estimate_impedance=true needs pod=shared or solver=fem")
        super().check(prior, n_electrodes, estimate_impedance)

    def responses(self, protocol: Protocol) -> int:
        return len(protocol.currents) * (protocol.n_electrodes - 1)

    def leading_modes(self, n_electrodes: int) -> int:
        return 0

    def most_modes(self, n_electrodes: int) -> int:
        return self.samples - 1

    def usual_modes(self, n_electrodes: int) -> int:
        return 64

    def own_bases(self, currents: Floats) -> Floats:
        return currents

    def snapshots(
        self, training: TrainingSet, currents: Floats, limit: int, workers: Workers
    ) -> Snapshots:
        fem = electrode_model(training.mesh)
        return injection_snapshots(fem, training, currents, limit, workers)

    def project(
        self,
        training: TrainingSet,
        snapshots: Snapshots,
        currents: Floats,
        n_sigma: int,
        n_u: int,
        drawn: TrainingSet | None,
    ) -> InjectionModel:
        assert isinstance(snapshots, InjectionSnapshots)
        fem = electrode_model(training.mesh)
        return project_injections(fem, training, snapshots, currents, n_sigma, n_u, drawn)
