"""Galerkin projection of the electrode model onto truncated POD bases."""

import numpy as np
from scipy.linalg import block_diag, eigh

from eit_runner.arrays import Floats
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.response import current_basis, flat_pairs
from eit_runner.geometry.clusters import cell_patches
from eit_runner.priors.prior import Prior
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.snapshots import InjectionSnapshots, SharedSnapshots
from eit_runner.reduction.stiffness import AffineStiffness, PatchStiffness
from eit_runner.reduction.training import TrainingSet
from eit_runner.reduction.transfer import carry_injection, carry_shared

# When a patch is compressed, a potential mode is weighted by its share of the energy to this power.
# A heuristic midway between 0 (all modes alike) and 0.5 (each by its coefficient's standard
# deviation). It is not critical: on the paper's tank, with 60 samples of prior=log_smooth or
# prior=inclusions, either end changes the mean reduction error by 7 % or less.
_IMPORTANCE_EXPONENT = 0.25
# The share of a direction's energy that the patches keep is floored here, to divide by it safely.
_LEAST_KEPT_ENERGY = 1e-12


def project_shared(
    fem: ElectrodeModel,
    training: TrainingSet,
    snapshots: SharedSnapshots,
    n_sigma: int,
    n_u: int,
    patches: int,
    drawn: TrainingSet | None = None,
) -> SharedModel:
    """Build the shared model. ``patches`` matters only for a log prior.

    ``drawn`` is the set behind ``snapshots``, if its background or contacts are not ``training``'s.
    """
    prior, basis = training.prior, np.ascontiguousarray(snapshots.basis[:, :n_u])
    if drawn is not None:
        basis = carry_shared(fem, basis, drawn, training)
    modes = prior.modes.vectors[:, :n_sigma]
    conductivity, impedance = training.homogeneous()
    constant = basis.T @ (fem.matrix(conductivity, impedance) @ basis)
    stiffness: AffineStiffness | PatchStiffness
    if prior.logarithmic:
        leading = training.mesh.n_electrodes - 1
        shares = np.diff(snapshots.retained[: n_u - leading], prepend=0.0)
        importance = np.concatenate([np.ones(leading), shares**_IMPORTANCE_EXPONENT])
        stiffness = _patch_stiffness(fem, prior, basis, modes, importance, patches)
        constant = basis.T @ (fem.matrix(np.zeros_like(conductivity), impedance) @ basis)
    else:
        stiffness = AffineStiffness(fem.energies.weighted(basis, prior.background * modes))
    contacts = np.zeros((0, n_u, n_u))
    if training.impedance_std:
        contacts = fem.contact_energies(basis) / impedance[:, None, None]
        constant -= contacts.sum(axis=0)
    loads = np.asfortranarray(basis.T @ fem.loads)
    return SharedModel(
        (constant + constant.T) / 2, stiffness, loads, contacts, training.impedance_std
    )


def _patch_stiffness(
    fem: ElectrodeModel,
    prior: Prior,
    basis: Floats,
    modes: Floats,
    importance: Floats,
    count: int,
) -> PatchStiffness:
    """Keep the d strongest gradient directions of each patch, as a uniform field in it has.

    ``importance`` (modes,) weights each potential mode in the patch's truncated SVD.
    """
    mesh, size, rank = fem.mesh, basis.shape[1], fem.mesh.dimension
    gradients = np.sqrt(prior.background) * fem.space.weighted_gradients()
    patches = cell_patches(mesh, count)
    rows = np.zeros((rank, len(patches), size))
    averages = np.zeros((len(patches), modes.shape[1]))
    exact = np.zeros((size, size))
    for index, cells in enumerate(patches):
        local = (gradients[cells] @ basis[fem.space.cell_unknowns[cells]]).reshape(-1, size)
        exact += local.T @ local
        weighted = local * importance
        directions = _leading_directions(weighted, rank)
        rows[: directions.shape[1], index] = directions.T @ local
        energy = np.sum(weighted.reshape(len(cells), -1) ** 2, axis=1)
        averages[index] = energy @ modes[mesh.cells[cells]].mean(axis=1) / energy.sum()
    stacked = rows.reshape(-1, size)
    # Give the dropped energy back by the least change of the rows: the model is then exact for
    # any homogeneous conductivity.
    scale = np.outer(importance, importance)
    values, vectors = eigh(scale * (stacked.T @ stacked), scale * exact)
    correction = vectors / np.sqrt(np.maximum(values, _LEAST_KEPT_ENERGY)) @ np.linalg.inv(vectors)
    return PatchStiffness((stacked * importance) @ correction / importance, averages, prior.link)


def _leading_directions(matrix: Floats, rank: int) -> Floats:
    """Return up to ``rank`` leading left singular vectors, through the smaller Gram matrix."""
    tall = matrix.shape[0] > matrix.shape[1]
    gram = matrix.T @ matrix if tall else matrix @ matrix.T
    _, vectors = eigh(gram, subset_by_index=[max(0, len(gram) - rank), len(gram) - 1])
    return np.asarray(np.linalg.qr(matrix @ vectors)[0] if tall else vectors)


def project_injections(
    fem: ElectrodeModel,
    training: TrainingSet,
    snapshots: InjectionSnapshots,
    currents: Floats,
    n_sigma: int,
    n_u: int,
    drawn: TrainingSet | None = None,
) -> InjectionModel:
    """Build the paper's model for ``currents`` (injections, electrodes) and a linear prior.

    ``drawn`` is as for ``project_shared``.
    """
    modes = training.prior.background * training.prior.modes.vectors[:, :n_sigma]
    matrix = fem.matrix(*training.homogeneous())
    electrodes = current_basis(training.mesh.n_electrodes)
    patterns, size = currents @ electrodes, 1 + n_u
    constant, terms, loads, output, direct = [], [], [], [], []
    for injection, pattern in enumerate(patterns):
        potentials = snapshots.basis(injection, n_u)
        if drawn is not None:
            potentials = carry_injection(fem, potentials, currents[injection], drawn, training)
        basis = block_diag(potentials, electrodes)
        projected = basis.T @ (matrix @ basis)
        coupling, contact = projected[size:, :size], projected[size:, size:]
        output.append(-np.linalg.solve(contact, coupling))
        direct.append(np.linalg.solve(contact, pattern))
        constant.append((projected[:size, :size] + coupling.T @ output[-1]).take(flat_pairs(size)))
        loads.append(-(direct[-1] @ coupling)[1:])
        terms.append(fem.energies.weighted(np.ascontiguousarray(basis[:, :size]), modes))
    return InjectionModel(
        constant=np.array(constant),
        terms=np.hstack(terms),
        loads=np.array(loads),
        output=np.array(output),
        direct=np.array(direct),
        patterns=patterns,
    )
