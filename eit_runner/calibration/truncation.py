"""Fitting a reduced model to what was learned: the prior's scale, and a fine enough truncation."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from eit_runner.bayes.linear_gaussian import inverse_root
from eit_runner.bayes.posterior import Posterior
from eit_runner.calibration.baseline import Baseline
from eit_runner.forward.model import Model
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator
from eit_runner.reduction.approximation_error import ApproximationError
from eit_runner.reduction.building import Reduced
from eit_runner.reduction.pod import POD
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.reduction.stiffness import PatchStiffness
from eit_runner.solvers.map_estimate import GaussNewton

# A truncation will do if it widens the example frame's posterior by no more than this.
WIDER = 1.2
# A finer one takes half as long again online, so it is tried only above this width.
_WORTH_REFINING = 1.23
# Each finer truncation leaves out this share of what the one before did, on up to this many times
# the patches. Two such steps use up the modes of a usual prior.
_LEFT_OUT, _PATCHES, _FINER = 0.3, 1.5, 2
# The reduction errors come from prior samples, which vary everywhere, while a real frame's contrast
# is local. The evidence chooses among these factors on them.
ERROR_FACTORS = (1.0, 0.5, 0.25, 0.125)
# Large errors also excuse those of the full model, so only a decisive fall of the evidence counts.
_DECISIVE = 5.0


def own_error(baseline: Baseline, protocol: Protocol, model: Model) -> ApproximationError | None:
    """Return the learned error of the electrode model itself, in ``model``'s response."""
    if not baseline.model_error:
        return None
    errors = baseline.errors
    root = inverse_root(measurement_operator(errors.applied_to(protocol)) / errors.std[:, None])
    directions = model.translate(baseline.model_error * root.T)
    size = directions.shape[1]
    return ApproximationError(
        np.zeros(size), directions.T @ directions, np.zeros((size, model.n_parameters))
    )


def resized(reduced: Reduced, scale: float) -> Reduced:
    """Return the model for ``scale`` times its prior's field. Its errors shrink with it."""
    if scale == 1:
        return reduced
    model = reduced.model
    assert isinstance(model, SharedModel) and isinstance(model.stiffness, PatchStiffness)
    stiffness = replace(model.stiffness, modes=scale * model.stiffness.modes)
    errors = replace(reduced.errors, errors=scale * reduced.errors.errors)
    return replace(reduced, model=replace(model, stiffness=stiffness), errors=errors)


def truncations(pod: POD, baseline: Baseline, logarithmic: bool) -> Iterator[POD]:
    """Yield ``pod``, and then ever finer ones if the user has left the truncation open."""
    yield pod
    if baseline.example is None or not logarithmic or (pod.n_sigma, pod.n_u) != (None, None):
        return
    for _ in range(_FINER):
        now = pod.automatic
        finer = replace(
            now,
            log_n_sigma=1 - _LEFT_OUT * (1 - now.log_n_sigma),
            log_n_u=1 - _LEFT_OUT * (1 - now.log_n_u),
            most_patches=round(_PATCHES * now.most_patches),
        )
        pod = replace(pod, automatic=finer, patches=pod.patches and round(_PATCHES * pod.patches))
        yield pod


def fine_enough(candidates: Iterable[tuple[Posterior, float]]) -> Posterior:
    """Choose among ever finer posteriors, each given with its width."""
    best, narrowest = None, np.inf
    for posterior, width in candidates:
        if width >= narrowest:
            break
        best, narrowest = posterior, width
        if width <= _WORTH_REFINING:
            break
    return best or posterior


def likeliest(candidates: Iterable[Posterior], baseline: Baseline) -> tuple[Posterior, float]:
    """Return the candidate under which the example frame is likeliest, with its width there.

    The width is the mean posterior standard deviation over the full model's. The search ends when
    the evidence falls, or the width will do.
    """
    best: tuple[float, Posterior, float] | None = None
    for posterior in candidates:
        if baseline.example is None:
            return posterior, 1.0
        estimate = GaussNewton().estimate(posterior, baseline.example)
        assert estimate.uncertainty is not None and estimate.uncertainty.field is not None
        width = (
            float(posterior.mesh.node_weights @ estimate.uncertainty.field) / baseline.example_std
        )
        if best and not (estimate.converged and estimate.log_evidence > best[0] - _DECISIVE):
            break
        best = estimate.log_evidence, posterior, width
        if width <= WIDER:
            break
    assert best is not None
    return best[1:]
