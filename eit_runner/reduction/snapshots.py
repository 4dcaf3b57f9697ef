"""POD bases of the potential, from forward solves of prior samples: the expensive offline stage."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.response import current_basis
from eit_runner.geometry.symmetry import rotate_by_one_electrode
from eit_runner.reduction.sketch import Sketch
from eit_runner.reduction.training import TrainingSet
from eit_runner.threads import Workers

# A sketch is accurate in about half of its width, and the extra columns are a margin for small
# bases. This oversampling is a heuristic that trades memory for the accuracy of the last modes.
_OVERSAMPLING, _EXTRA_WIDTH = 2, 32
# The prior's symmetry is tested on about this many columns of its covariance, not on all.
_SYMMETRY_PROBES = 64
# Truncated modes are only nearly symmetric, so this share of the largest covariance may differ.
_SYMMETRY_TOLERANCE = 1e-2
# Two injections are the same if they differ only by rounding: this share of the largest current.
_CURRENT_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class SharedSnapshots:
    """One basis for every current pattern, orthonormal in the energy norm at the prior mean.

    Attributes:
        basis: (unknowns, modes). The first L - 1 span the fields at the prior mean.
        retained: The share of the remaining energy in the first 1, 2, ... later modes.
        resistances: The full model's response to each sample, (samples, pairs), ohm.
    """

    basis: Floats
    retained: Floats
    resistances: Floats

    @property
    def modes(self) -> Floats:
        """The modes beyond the mean's own, (unknowns, modes)."""
        return self.basis[:, -len(self.retained) :]


def shared_snapshots(
    fem: ElectrodeModel, training: TrainingSet, limit: int, workers: Workers
) -> SharedSnapshots:
    """Compress the samples' fields into the mean's L - 1 and at most ``limit`` further modes."""
    mean_fields = fem.fields(*training.homogeneous())
    count = training.mesh.n_electrodes
    patterns = current_basis(count)
    root = np.linalg.cholesky(patterns.T @ mean_fields[-count:])
    leading = np.linalg.solve(root, mean_fields.T).T

    def solve(index: int) -> tuple[Floats, Floats]:
        fields = fem.fields(*training.body(index))
        resistance = patterns.T @ fields[-count:]
        # A times the mean's fields is the load, so the energy projection needs no product with A.
        remainder = fields - leading @ np.linalg.solve(root, resistance)
        # Unscaled, the few most resistive samples of a log prior would decide the basis.
        return remainder / np.trace(resistance), fem.response(fields)

    sketch = Sketch(_OVERSAMPLING * limit + _EXTRA_WIDTH, fem.matrix(*training.homogeneous()))
    resistances = []
    for remainder, response in workers.map(solve, training.count):
        sketch.add(remainder)
        resistances.append(response)
    modes, shares = sketch.modes(limit)
    return SharedSnapshots(
        np.hstack([leading, modes]),
        np.cumsum(shares),
        np.array(resistances),
    )


@dataclass(frozen=True, eq=False)
class InjectionSnapshots:
    """The paper's bases: a mean and Euclidean POD modes of the potential for each injection.

    Attributes:
        bases: (sets, potential unknowns, 1 + modes), the mean first.
        retained: The share of the variance in the first 1, 2, ... modes, least over the sets.
        source: The set that each injection takes its basis from, (injections,).
        turns: By how many electrodes that set is rotated, (injections,).
        scale: The injection's current relative to the set's, (injections,).
        landing: Where each unknown lands under one turn; empty without symmetry.
        resistances: The full model's response to each sample, (samples, pairs), ohm.
    """

    bases: Floats
    retained: Floats
    source: Indices
    turns: Indices
    scale: Floats
    landing: Indices
    resistances: Floats

    @property
    def modes(self) -> Floats:
        """The first injection's modes, (potential unknowns, modes)."""
        return self.bases[0, :, 1:]

    def basis(self, injection: int, n_u: int) -> Floats:
        """Return an injection's mean and first ``n_u`` modes, (potential unknowns, 1 + n_u)."""
        basis = self.bases[self.source[injection], :, : 1 + n_u].copy()
        basis[:, 0] *= self.scale[injection]
        for _ in range(self.turns[injection]):
            basis[self.landing] = basis.copy()
        return basis


def injection_snapshots(
    fem: ElectrodeModel, training: TrainingSet, currents: Floats, limit: int, workers: Workers
) -> InjectionSnapshots:
    """Build at most ``limit`` modes for each of ``currents``, rotating where that is exact."""
    count = training.mesh.n_electrodes
    landing = _symmetry(fem, training)
    own, source, turns, scale = _rotation_classes(currents, 1 if landing is None else count)
    patterns = (currents[own] @ current_basis(count)).T
    # Snapshots are taken relative to the homogeneous potential, so that centring cancels little.
    homogeneous = fem.fields(*training.homogeneous(), patterns)[:-count]

    def solve(index: int) -> tuple[Floats, Floats]:
        fields = fem.fields(*training.body(index))
        return fields[:-count] @ patterns - homogeneous, fem.response(fields)

    sketches = [Sketch(_OVERSAMPLING * limit + _EXTRA_WIDTH) for _ in own]
    resistances = []
    for potentials, response in workers.map(solve, training.count):
        for column, sketch in enumerate(sketches):
            sketch.add(potentials[:, column, None])
        resistances.append(response)
    results = [sketch.modes(limit, centred=True) for sketch in sketches]
    size = min(len(shares) for _, shares in results)
    bases = [
        np.column_stack([homogeneous[:, column] + sketches[column].mean, modes[:, :size]])
        for column, (modes, _) in enumerate(results)
    ]
    return InjectionSnapshots(
        bases=np.array(bases),
        retained=np.min([np.cumsum(shares[:size]) for _, shares in results], axis=0),
        source=source,
        turns=turns,
        scale=scale,
        landing=np.zeros(0, dtype=np.int64) if landing is None else landing,
        resistances=np.array(resistances),
    )


def _symmetry(fem: ElectrodeModel, training: TrainingSet) -> Indices | None:
    """Return the unknowns' permutation if mesh, impedances and prior all survive one turn."""
    mesh = training.mesh
    landing = rotate_by_one_electrode(mesh, fem.space.points)
    if landing is None or not training.even_ring or training.prior.sampler is not None:
        return None
    modes, nodes = training.prior.modes.vectors, landing[: mesh.n_nodes]
    probes = np.arange(0, mesh.n_nodes, max(1, mesh.n_nodes // _SYMMETRY_PROBES))
    covariance, turned = modes @ modes[probes].T, modes[nodes] @ modes[nodes[probes]].T
    symmetric = np.abs(covariance - turned).max() < _SYMMETRY_TOLERANCE * covariance.max()
    return landing if symmetric else None


def _rotation_classes(
    currents: Floats, rotations: int
) -> tuple[list[int], Indices, Indices, Floats]:
    """Return the injections that need their own basis, and how every injection derives from one."""
    own: list[int] = []
    derivations = []
    for index, current in enumerate(currents):
        for source, turns in ((s, t) for s in range(len(own)) for t in range(rotations)):
            turned = np.roll(currents[own[source]], turns)
            scale = current @ turned / (turned @ turned)
            tolerance = _CURRENT_TOLERANCE * np.abs(current).max()
            if np.allclose(scale * turned, current, rtol=0, atol=tolerance):
                derivations.append((source, turns, scale))
                break
        else:
            derivations.append((len(own), 0, 1.0))
            own.append(index)
    sources, all_turns, scales = map(np.array, zip(*derivations, strict=True))
    return own, sources, all_turns, scales
