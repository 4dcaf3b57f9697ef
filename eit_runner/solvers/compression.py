"""Fitting only the combinations of the data that a reduced model can change.

L electrodes give L(L - 1)/2 numbers, and whitening them costs the square of that. But a few dozen
modes move the response within a far smaller space, which samples of the prior reveal. The rest of
the misfit is the same for all parameters: if the rows of V are an orthonormal basis of that space,
then ‖r‖² = ‖V r‖² + a constant for the whitened residual r.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.bayes.objective import Objective
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.stiffness import AffineStiffness
from eit_runner.seeds import stream

# Up to this rank, which 24 electrodes give, whitening is a small part of a solve.
_LARGE_RANK = 300
# The prior samples that the subspace is found from.
_TRAINING_SAMPLES = 800
# Further ones, which decide its dimension.
_HELD_OUT_SAMPLES = 50
# It may miss this much of a held-out sample's squared whitened response. One datum's noise is 1.
_ALLOWED_ERROR = 1.0

_changes_by_model: "WeakKeyDictionary[SharedModel, Floats]" = WeakKeyDictionary()


def _sampled_changes(model: SharedModel) -> Floats:
    """Return the responses of prior samples less the homogeneous one, (samples, responses)."""
    if model not in _changes_by_model:
        rng, count = stream(0, "compression", 0), model.n_parameters
        draws = [
            np.zeros(count),
            *rng.standard_normal((_TRAINING_SAMPLES + _HELD_OUT_SAMPLES, count)),
        ]
        responses = np.array([state.response for state in map(model.solve, draws) if state])
        _changes_by_model[model] = responses[1:] - responses[0]
    return _changes_by_model[model]


def compressed(objective: Objective) -> Objective:
    """Return an objective with the same minimum and fewer rows, or else ``objective`` itself.

    A log prior's responses have heavy tails, which samples do not cover, so it is left alone.
    """
    model, block = objective.model, objective.likelihood.real
    if not (isinstance(model, SharedModel) and isinstance(model.stiffness, AffineStiffness)):
        return objective
    if len(block.operator) <= _LARGE_RANK or block.gain.size:
        return objective
    changes = _sampled_changes(model)
    if len(changes) <= 2 * _HELD_OUT_SAMPLES:  # most samples were unphysical
        return objective
    held_out, samples = np.split(changes @ block.operator.T, [_HELD_OUT_SAMPLES])
    directions = np.linalg.svd(samples, full_matrices=False)[2]
    # What the first 1, 2, ... principal directions miss of the held-out samples, summed.
    missed = (held_out**2).sum() - np.cumsum(((held_out @ directions.T) ** 2).sum(axis=0))
    kept = directions[: np.count_nonzero(missed > _ALLOWED_ERROR * _HELD_OUT_SAMPLES) + 1]
    if len(kept) > min(directions.shape) / 2:  # too little to gain
        return objective
    rows = {name: kept @ getattr(block, name) for name in ("operator", "whitener", "shift")}
    likelihood = replace(objective.likelihood, compressed=replace(block, **rows))
    return replace(objective, likelihood=likelihood)
