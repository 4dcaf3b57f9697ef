"""Carrying a potential basis to another background and other contact impedances.

A mode is the potential of some sources in the homogeneous body that it was drawn in. Those sources
stand for the objects, and hardly depend on the contacts. Solving for them in the other body gives a
mode that meets that body's electrode conditions. Used as it is, a mode drawn at higher impedances
would vary along the electrodes, at such a cost in energy that the projection could not use it.
"""

import numpy as np
from scipy.linalg import solve_triangular

from eit_runner.arrays import Floats
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.reduction.training import TrainingSet


def carry_shared(
    fem: ElectrodeModel, basis: Floats, drawn: TrainingSet, wanted: TrainingSet
) -> Floats:
    """Carry ``basis`` (unknowns, modes), and make it orthonormal in the new energy, in order."""
    sources = fem.matrix(*drawn.homogeneous()) @ basis
    carried = fem.solve(*wanted.homogeneous(), sources)
    root = np.linalg.cholesky(carried.T @ sources)
    return np.ascontiguousarray(solve_triangular(root, carried.T, lower=True).T)


def carry_injection(
    fem: ElectrodeModel, basis: Floats, current: Floats, drawn: TrainingSet, wanted: TrainingSet
) -> Floats:
    """Carry the mean and the modes of one ``current``, (potential unknowns, 1 + modes)."""
    matrix, count = fem.matrix(*drawn.homogeneous()), len(current)
    # The basis lacks the electrodes' voltages. They follow from the currents: a mode has none.
    through = -(matrix[-count:, :-count] @ basis)
    through[:, 0] += current
    voltages = np.linalg.solve(matrix[-count:, -count:].toarray(), through)
    sources = matrix @ np.vstack([basis, voltages])
    sources[:, 1:] *= wanted.prior.background / drawn.prior.background  # keeps the modes' norms
    return fem.solve(*wanted.homogeneous(), sources)[:-count]
