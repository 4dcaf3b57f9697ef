"""Fitting only the combinations of the data that a reduced model can change.

L electrodes give L(L - 1)/2 numbers, and whitening them costs the square of that. But a few dozen
modes move the response within a far smaller space, which samples of the prior reveal. The rest of
the misfit is the same for all parameters.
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
# Prior samples that the space is found from, and further ones that it is judged on.
_SAMPLES, _HELD_OUT = 800, 50
# It may miss this much of a held-out sample's squared whitened response. One datum's noise is 1.
_MISSED = 1.0

_changes: "WeakKeyDictionary[SharedModel, Floats]" = WeakKeyDictionary()


def _sampled_changes(model: SharedModel) -> Floats:
    """Return the responses of prior samples less the homogeneous one, (samples, responses)."""
    if model not in _changes:
        rng, count = stream(0, "compression", 0), model.n_parameters
        draws = [np.zeros(count), *rng.standard_normal((_SAMPLES + _HELD_OUT, count))]
        responses = np.array([state.response for state in map(model.solve, draws) if state])
        _changes[model] = responses[1:] - responses[0]
    return _changes[model]


def compressed(objective: Objective) -> Objective:
    """Return an objective with the same minimum and fewer rows, or else ``objective`` itself.

    A log prior's responses have heavy tails, which samples do not cover, so it is left alone.
    """
    model, whole = objective.model, objective.likelihood.real
    if not (isinstance(model, SharedModel) and isinstance(model.stiffness, AffineStiffness)):
        return objective
    if len(whole.operator) <= _LARGE_RANK or whole.gain.size:
        return objective
    if len(changes := _sampled_changes(model)) <= 2 * _HELD_OUT:  # most samples were unphysical
        return objective
    held_out, samples = np.split(changes @ whole.operator.T, [_HELD_OUT])
    directions = np.linalg.svd(samples, full_matrices=False)[2]
    missed = (held_out**2).sum() - np.cumsum(((held_out @ directions.T) ** 2).sum(axis=0))
    kept = directions[: np.count_nonzero(missed > _MISSED * _HELD_OUT) + 1]
    if len(kept) > min(directions.shape) / 2:
        return objective
    rows = {name: kept @ getattr(whole, name) for name in ("operator", "whitener", "shift")}
    likelihood = replace(objective.likelihood, compressed=replace(whole, **rows))
    return replace(objective, likelihood=likelihood)
