"""Transferring a potential basis to a body with another background and other contact impedances.

With A the system matrix of a homogeneous body, each mode v becomes ``A_target⁻¹ A_origin v``.

A mode is the potential of the sources ``A_origin v``. Those sources stand for the objects, and
hardly depend on the contacts. Solving for them in the target body gives a mode that meets that
body's electrode conditions. Used as it is, a mode from higher impedances would vary along the
electrodes, at such a cost in energy that the projection could not use it.
"""

import numpy as np
from scipy.linalg import solve_triangular

from eit_runner.arrays import Floats
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.reduction.training import TrainingSet


def transfer_shared_basis(
    fem: ElectrodeModel, basis: Floats, origin: TrainingSet, target: TrainingSet
) -> Floats:
    """Transfer ``basis``, (unknowns, modes), and make it orthonormal in the target's energy norm.

    That is done by a Cholesky factor of the Gram matrix, which keeps the modes' order.
    """
    sources = fem.matrix(*origin.homogeneous()) @ basis
    transferred = fem.solve(*target.homogeneous(), sources)
    gram_factor = np.linalg.cholesky(transferred.T @ sources)
    return np.ascontiguousarray(solve_triangular(gram_factor, transferred.T, lower=True).T)


def transfer_injection_basis(
    fem: ElectrodeModel, basis: Floats, current: Floats, origin: TrainingSet, target: TrainingSet
) -> Floats:
    """Transfer the mean and the modes of one ``current``, (potential unknowns, 1 + modes)."""
    matrix = fem.matrix(*origin.homogeneous())
    interior, electrodes = slice(-len(current)), slice(-len(current), None)
    # The basis lacks the electrodes' potentials. They follow from the electrodes' rows of the
    # system, in which the mean carries the current and a mode carries none.
    loads = -(matrix[electrodes, interior] @ basis)
    loads[:, 0] += current
    electrode_potentials = np.linalg.solve(matrix[electrodes, electrodes].toarray(), loads)
    sources = matrix @ np.vstack([basis, electrode_potentials])
    sources[:, 1:] *= target.prior.background / origin.prior.background  # keeps the modes' norms
    return fem.solve(*target.homogeneous(), sources)[interior]
