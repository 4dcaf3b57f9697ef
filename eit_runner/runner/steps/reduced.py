"""The cached offline stages: snapshots, the reduced model, and the modelling errors."""

from dataclasses import dataclass

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.reduction.approximation_error import (
    ErrorSamples,
    modelling_errors,
    reduction_errors,
)
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.projection import project_injections, project_shared
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.snapshots import (
    InjectionSnapshots,
    SharedSnapshots,
    injection_snapshots,
    shared_snapshots,
)
from eit_runner.reduction.training import Projections, Training
from eit_runner.runner import memory
from eit_runner.runner.digest import digest
from eit_runner.runner.steps import truncation
from eit_runner.runner.steps.geometry import Geometry
from eit_runner.runner.steps.prior import samples_key
from eit_runner.runner.workspace import Workspace

Snapshots = SharedSnapshots | InjectionSnapshots


@dataclass(frozen=True, eq=False)
class Reduced:
    """A reduced model, its errors on the training samples, and its numbers of modes."""

    model: SharedModel | InjectionModel
    errors: ErrorSamples
    n_sigma: int
    n_u: int


def _training_key(geometry: Geometry, training: Training) -> str:
    settings = (training.contact_impedance, training.count, training.seed, training.impedance_std)
    return digest(geometry.coarse.key, samples_key(training.prior), settings)


class Reduction:
    """The stages of one reduced model. Only pod=paper depends on the ``currents``."""

    def __init__(
        self, workspace: Workspace, geometry: Geometry, training: Training, currents: Floats
    ) -> None:
        self._workspace, self._geometry, self._training = workspace, geometry, training
        self._pod = pod = workspace.config.pod
        self._currents = currents
        self._n_sigma = truncation.conductivity_modes(pod, training.prior)
        self._wanted = truncation.wanted_potential_modes(pod, training.prior, currents.shape[1])
        self._inputs = (
            _training_key(geometry, training),
            currents if pod.kind == "paper" else None,
        )

        prior = training.prior
        self._projection_key = workspace.cache.key(
            "projections", self._inputs[0], prior.link, prior.modes
        )

    def _snapshot_key(self, capacity: int) -> str:
        return self._workspace.cache.key("snapshots", self._inputs, capacity)

    def _first_capacity(self) -> int:
        """Return how many modes a snapshot entry holds: enough for any usual truncation."""
        capacity = 64 if self._pod.kind == "paper" else 8 * self._currents.shape[1]
        while capacity < self._wanted:
            capacity *= 2
        return capacity

    def snapshots(self) -> tuple[Snapshots, int]:
        """Return snapshots that hold the wanted modes, and their number beyond the mean's own."""
        capacity = self._first_capacity()
        while True:
            snapshots = self._draw(capacity)
            available = len(snapshots.retained)
            if isinstance(self._wanted, int):
                count = self._wanted if self._wanted <= available else None
            else:
                count = truncation.modes_for_share(snapshots.retained, self._wanted)
            if count is None and self._pod.n_u is None:
                count = available
            if count is not None:
                return snapshots, count
            if available < capacity or capacity >= 1024:
                raise InputError(
                    f"pod.n_u={self._pod.n_u} is more than the samples give, which is {available} "
                    f"modes beyond the mean's with {snapshots.retained[-1]:.5%} of the variance: "
                    "lower it"
                )
            capacity *= 2

    def _draw(self, capacity: int) -> Snapshots:
        workspace, training, shared = self._workspace, self._training, self._pod.kind == "shared"

        def build() -> Snapshots:
            self._require_memory(capacity)
            fem = self._geometry.coarse.fem
            with workspace.workers("Solving prior samples", training.count) as workers:
                if shared:
                    return shared_snapshots(fem, training, capacity, workers)
                return injection_snapshots(fem, training, self._currents, capacity, workers)

        kind: type[Snapshots] = SharedSnapshots if shared else InjectionSnapshots
        return workspace.cache.get(self._snapshot_key(capacity), kind, build)

    def _require_memory(self, capacity: int) -> None:
        mesh, pod, threads = self._geometry.mesh, self._pod, self._workspace.threads
        size = (mesh.dimension, len(mesh.cells))
        sets = len(self._currents) if pod.kind == "paper" else 1
        # A sketch holds about seven blocks of its width at its peak, and two between samples.
        sketches = 8 * memory.unknowns(*size) * (2 * capacity + 32) * (5 + 2 * sets)
        per_sample = 3 * 8 * (mesh.n_electrodes**2 / 2 + self._training.prior.modes.count)
        needs = {
            "lower mesh.elements or workers": memory.solver_bytes(*size, threads),
            "lower pod.n_u or mesh.elements": sketches,
            "lower pod.samples": per_sample * pod.samples,
        }
        memory.require_memory(needs, "the offline build")

    def model(self) -> Reduced:
        cache, pod = self._workspace.cache, self._pod
        patches = pod.patches if self._training.prior.logarithmic else None
        inputs = (self._projection_key, self._n_sigma, self._wanted, pod.n_u is None, patches)
        key = cache.key("reduced", self._snapshot_key(self._first_capacity()), inputs)
        return cache.get(key, Reduced, self._project)

    def _project(self) -> Reduced:
        fem, training, n_sigma = self._geometry.coarse.fem, self._training, self._n_sigma
        snapshots, count = self.snapshots()
        n_u = count + truncation.leading_modes(self._pod, fem.mesh.n_electrodes)
        matrices = self._pod.patches if training.prior.logarithmic else n_sigma * n_u
        memory.require_memory(
            {"lower pod.n_u or pod.n_sigma": 40.0 * matrices * n_u}, "the reduced model"
        )
        model: SharedModel | InjectionModel
        if isinstance(snapshots, SharedSnapshots):
            model = project_shared(fem, training, snapshots, n_sigma, n_u, self._pod.patches)
        else:
            model = project_injections(fem, training, snapshots, self._currents, n_sigma, n_u)
        projections = self._workspace.cache.get(
            self._projection_key, Projections, training.projections
        )
        leading = projections.coefficients[:, :n_sigma]
        errors = reduction_errors(model, training, snapshots.resistances, leading)
        return Reduced(model, errors, n_sigma, n_u)


def modelling_error_samples(
    workspace: Workspace, geometry: Geometry, training: Training, referenced: bool
) -> ErrorSamples | None:
    """Return the errors of discretisation and contact impedances, if switched on."""
    config = workspace.config.error_model
    if not (config.discretisation or config.contact_impedance):
        return None
    accurate = geometry.fine if config.discretisation else geometry.coarse
    spread = config.impedance_std if config.contact_impedance else 0.0

    def build() -> ErrorSamples:
        models = geometry.coarse.fem, accurate.fem
        with workspace.workers("Sampling modelling errors", training.count) as workers:
            return modelling_errors(*models, training, spread, referenced, workers)

    inputs = (
        _training_key(geometry, training),
        training.prior.link,
        training.prior.modes,
        accurate.key,
        spread,
        referenced,
    )
    return workspace.cache.get(workspace.cache.key("modelling_error", inputs), ErrorSamples, build)
