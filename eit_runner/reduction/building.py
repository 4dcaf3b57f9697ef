"""The offline stages of a reduced model: its snapshots, its projection and its errors."""

from dataclasses import dataclass, replace

from eit_runner import limits, memory
from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.geometry.splitting import edges_of
from eit_runner.reduction.approximation_error import ErrorSamples, reduction_errors
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.pod import POD, Snapshots, modes_for_share
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.training import Projections, TrainingSet
from eit_runner.stages import Store

# The single-precision numbers in a cache line.
_LANES = 16


@dataclass(frozen=True, eq=False)
class Reduced:
    """A reduced model, its errors on the training samples, and its numbers of modes."""

    model: SharedModel | InjectionModel
    errors: ErrorSamples
    n_sigma: int
    n_u: int


class Reduction:
    """The stages of one reduced model, for the injections ``currents``.

    A ``calibrated`` background and contacts change with every reference. The samples are then
    solved in a standard body, and only the projection is made for the calibrated one.
    """

    def __init__(
        self,
        pod: POD,
        training: TrainingSet,
        currents: Floats,
        store: Store,
        calibrated: bool = False,
    ) -> None:
        self._pod, self.training, self._currents, self._store = pod, training, currents, store
        drawn, *self._spares = training.standards() if calibrated else [training]
        self._drawn = drawn
        prior, count = training.prior, training.mesh.n_electrodes
        pod.check(prior, count, bool(training.impedance_std))
        self._n_sigma, self._wanted = (
            pod.conductivity_modes(prior),
            pod.potential_modes(prior, count),
        )
        self._capacity = pod.usual_modes(count)
        while self._capacity < self._wanted:
            self._capacity *= 2
        self._snapshots: dict[int, Snapshots] = {}
        self._projection_inputs = (drawn.key, prior.link, prior.modes)

    def snapshots(self) -> tuple[Snapshots, int]:
        """Return snapshots that hold the wanted modes, and their number beyond the mean's own."""
        capacity = self._capacity
        while True:
            snapshots = self._draw(capacity)
            available = len(snapshots.retained)
            if isinstance(self._wanted, int):
                count = self._wanted if self._wanted <= available else None
            else:
                count = modes_for_share(snapshots.retained, self._wanted)
            if self._pod.n_u is None:
                count = min(self._in_whole_vectors(count or available), available)
            if count is not None:
                return snapshots, count
            if available < capacity or capacity >= limits.POTENTIAL_MODES:
                raise InputError(
                    f"pod.n_u={self._pod.n_u} is more than the samples give, which is {available} "
                    f"modes beyond the mean's with {snapshots.retained[-1]:.5%} of the variance: "
                    "lower it"
                )
            capacity *= 2

    def _in_whole_vectors(self, count: int) -> int:
        """Round a log prior's modes to the multiple that the compiled kernel pads them to."""
        if not self.training.prior.logarithmic:
            return count
        leading = self._pod.leading_modes(self.training.mesh.n_electrodes)
        return max(_LANES * round((leading + count) / _LANES) - leading, min(count, _LANES))

    def _draw(self, capacity: int) -> Snapshots:
        pod, solved = self._pod, []

        def get(training: TrainingSet) -> Snapshots:
            def build() -> Snapshots:
                self._require_memory(capacity)
                solved.append(training)
                with self._store.workers("Solving prior samples", training.count) as workers:
                    return pod.snapshots(training, self._currents, capacity, workers)

            inputs = (self._snapshot_inputs(training), capacity)
            return self._store.get("snapshots", inputs, pod.snapshot_type, build)

        if capacity not in self._snapshots:
            self._snapshots = {capacity: get(self._drawn)}
            # A run that has to wait anyway also draws what the next reference may need.
            for spare in self._spares if solved and self._store.keeps else ():
                get(spare)
        return self._snapshots[capacity]

    def _snapshot_inputs(self, training: TrainingSet) -> tuple[object, ...]:
        return training.key, type(self._pod).__name__, self._pod.own_bases(self._currents)

    def _require_memory(self, capacity: int) -> None:
        mesh = self.training.mesh
        size = (mesh.dimension, len(mesh.cells))
        sets = len(self._pod.own_bases(self._currents)) or 1
        # A sketch holds about seven blocks of its width at its peak, and two between samples.
        sketches = 8 * memory.unknowns(*size) * (2 * capacity + 32) * (5 + 2 * sets)
        per_sample = 3 * 8 * (mesh.n_electrodes**2 / 2 + self.training.prior.modes.count)
        needs = {
            "lower mesh.elements or workers": memory.solver_bytes(*size, self._store.threads),
            "lower pod.n_u or mesh.elements": sketches,
            "lower pod.samples": per_sample * self.training.count,
        }
        memory.require_memory(needs, "the offline build")

    def _require_room_for_model(self, n_u: int) -> None:
        mesh = self.training.mesh
        if n_u > (most := mesh.n_nodes + len(edges_of(mesh.cells)[0]) + mesh.n_electrodes):
            raise InputError(
                f"pod.n_u={n_u} is more than the full model's {most} unknowns: lower it, or use "
                "solver=fem"
            )
        matrices = (
            (self._pod.patches or self._pod.automatic.most_patches)
            if self.training.prior.logarithmic
            else self._n_sigma * n_u
        )
        # Five copies in double precision exist while the terms are packed and stored.
        needs = {"lower pod.n_u or pod.n_sigma": 40.0 * matrices * n_u}
        memory.require_memory(needs, "the reduced model")

    def model(self) -> Reduced:
        pod = self._pod
        patches = (
            (pod.patches, pod.automatic.most_patches) if self.training.prior.logarithmic else None
        )
        truncation = (self._n_sigma, self._wanted, pod.n_u is None, patches)
        snapshots = self._snapshot_inputs(self._drawn)
        inputs = (snapshots, self._capacity, self._projection_inputs, truncation)

        def as_drawn() -> Reduced:
            return self._store.get("reduced", inputs, Reduced, self._project)

        if self._drawn is self.training:
            return as_drawn()
        body = (self.training.prior.background, self.training.contact_impedance)
        return self._store.get("reduced", (inputs, body), Reduced, lambda: self._carry(as_drawn()))

    def _carry(self, standard: Reduced) -> Reduced:
        """Project anew for the calibrated body, and keep the ``standard`` one's errors.

        Those arise in the interior, so they scale with the resistivity.
        """
        size, (snapshots, _) = (standard.n_sigma, standard.n_u), self.snapshots()
        model = self._pod.project(self.training, snapshots, self._currents, *size, self._drawn)
        errors = standard.errors.errors / self.training.prior.background
        return Reduced(model, replace(standard.errors, errors=errors), *size)

    def _project(self) -> Reduced:
        pod, training, n_sigma = self._pod, self._drawn, self._n_sigma
        leading_modes = pod.leading_modes(training.mesh.n_electrodes)
        # A count is known before the sampling; of a share, only the mean's own modes are.
        self._require_room_for_model(leading_modes + int(self._wanted))
        snapshots, count = self.snapshots()
        self._require_room_for_model(n_u := leading_modes + count)
        model = pod.project(training, snapshots, self._currents, n_sigma, n_u, None)
        projections = self._store.get(
            "projections", self._projection_inputs, Projections, training.projections
        )
        leading = projections.coefficients[:, :n_sigma]
        errors = reduction_errors(model, training, snapshots.resistances, leading)
        return Reduced(model, errors, n_sigma, n_u)
