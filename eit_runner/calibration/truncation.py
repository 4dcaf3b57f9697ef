"""Sizing a reduced model for what was learned: its truncation, and the scale of its errors.

A quiet instrument resolves more than the usual truncation keeps, and the reduction error would then
drown its data. So each candidate images the sizing frame, and is judged by its *width*: the mean
posterior standard deviation there, over the full model's.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from eit_runner.bayes.posterior import Posterior
from eit_runner.calibration.calibrate import CalibratedSetup
from eit_runner.calibration.noise_fit import NoiseFit
from eit_runner.reduction.pod import POD
from eit_runner.solvers.map_estimate import GaussNewton

# The reduction errors come from prior samples, which vary everywhere, while a real frame's contrast
# is local. So they are scaled by one of these factors.
_ERROR_SCALES = (1.0, 0.5, 0.25, 0.125)
# The samples of a sharpened prior are local objects already.
_SHARPENED_ERROR_SCALES = (1.0, 0.5)
# The errors are scaled down no further once the width is at most this.
_ACCEPTABLE_WIDTH = 1.2
# Large errors also excuse those of the full model, so only this fall of the log evidence counts.
_DECISIVE_FALL = 5.0
# A finer truncation takes half as long again online, so it is tried only above this width.
_WORTH_REFINING = 1.23
# Each finer truncation leaves out this share of the variance that the one before did,
_LEFT_OUT_SHARE = 0.3
# on up to this many times the patches.
_PATCH_FACTOR = 1.5
# So many steps use up the modes of a usual prior.
_REFINEMENTS = 2

ByErrorScale = Callable[[float], Posterior]
"""Gives the posterior of one reduced model, with its reduction errors times a factor."""


class _Trial(NamedTuple):
    posterior: Posterior
    width: float
    log_evidence: float
    converged: bool


def select_truncation(
    setup: CalibratedSetup, pod: POD, reduce: Callable[[POD], ByErrorScale]
) -> Posterior:
    """Return the posterior of ``pod``, or of a finer truncation if that one is too wide."""
    truncations, scales = _truncations(setup, pod), _error_scales(setup, pod)
    if setup.fit.sizing_frame is None or len(truncations) == len(scales) == 1:
        return reduce(pod)(1.0)
    best = _select_error_scale(setup.fit, reduce(pod), scales)
    for finer in truncations[1:]:
        if best.width <= _WORTH_REFINING:
            break
        trial = _select_error_scale(setup.fit, reduce(finer), scales)
        if trial.width >= best.width:
            break
        best = trial
    return best.posterior


def _select_error_scale(fit: NoiseFit, posterior: ByErrorScale, scales: Sequence[float]) -> _Trial:
    """Try ever smaller errors, until the width will do or the evidence falls."""
    best = _image_sizing_frame(fit, posterior(scales[0]))
    for scale in scales[1:]:
        if best.width <= _ACCEPTABLE_WIDTH:
            break
        trial = _image_sizing_frame(fit, posterior(scale))
        if not (trial.converged and trial.log_evidence > best.log_evidence - _DECISIVE_FALL):
            break
        best = trial
    return best


def _image_sizing_frame(fit: NoiseFit, posterior: Posterior) -> _Trial:
    assert fit.sizing_frame is not None
    estimate = GaussNewton().estimate(posterior, fit.sizing_frame)
    assert estimate.uncertainty is not None and estimate.uncertainty.field is not None
    width = float(posterior.mesh.node_weights @ estimate.uncertainty.field) / fit.full_model_std
    return _Trial(posterior, width, estimate.log_evidence, estimate.converged)


def _error_scales(setup: CalibratedSetup, pod: POD) -> Sequence[float]:
    if not pod.approximation_error:
        return (1.0,)
    return _SHARPENED_ERROR_SCALES if setup.prior.link.sharpening else _ERROR_SCALES


def _truncations(setup: CalibratedSetup, pod: POD) -> list[POD]:
    """Return ``pod``, and ever finer ones if the user has left a log prior's truncation open."""
    truncations = [pod]
    if setup.prior.logarithmic and pod.n_sigma is None and pod.n_u is None:
        for _ in range(_REFINEMENTS):
            truncations.append(_refined(truncations[-1]))
    return truncations


def _refined(pod: POD) -> POD:
    shares = replace(
        pod.automatic,
        log_n_sigma=1 - _LEFT_OUT_SHARE * (1 - pod.automatic.log_n_sigma),
        log_n_u=1 - _LEFT_OUT_SHARE * (1 - pod.automatic.log_n_u),
        most_patches=round(_PATCH_FACTOR * pod.automatic.most_patches),
    )
    patches = None if pod.patches is None else round(_PATCH_FACTOR * pod.patches)
    return replace(pod, automatic=shares, patches=patches)
