"""The steps of learning."""

from dataclasses import replace
from typing import Any

import numpy as np

from eit_runner.bayes.instrument import TERMS, Instrument
from eit_runner.calibration.body import HomogeneousBody
from eit_runner.calibration.inputs import CalibrationInputs
from eit_runner.calibration.instrument import fit_instrument, referenced_instrument
from eit_runner.calibration.learning.inputs import LearningInputs
from eit_runner.calibration.learning.learner import Learner
from eit_runner.calibration.learning.levels import with_learned_levels
from eit_runner.calibration.learning.noise_shape import (
    fit_floor_ratio,
    noise_shape,
    reference_variance,
)
from eit_runner.calibration.noise_fit import (
    NoiseFit,
    build_noise_model,
    level_is_stated,
    stated_std,
)
from eit_runner.constraints.problem import Referencing

# Without a reference, the instrument and the images are found in turn, this many times.
_ROUNDS_WITHOUT_REFERENCE = 3
# Fitting and dividing differ only if the fitted instrument misses the reference by this share.
_LEAST_DIFFERENCE = 0.015


def learn(learning: LearningInputs) -> NoiseFit:
    """Find what ``noise`` leaves open, from the model of ``reciprocal_split.py``.

    The unknowns are each frame's image, the variances of its noise and of the model's discrepancy,
    the size of each of the instrument's terms, and the prior's scale.
    """
    inputs, body = learning.calibration, learning.body
    referencings = _referencing_candidates(inputs, body)
    instruments = {name: referenced_instrument(inputs, body, name) for name in referencings}

    # The noise's shape.
    empty = instruments[referencings[0]].voltages(body.resistance)
    floor = fit_floor_ratio(
        instruments[referencings[0]], body.resistance, learning.frames, inputs.reference
    )
    shape = stated_std(inputs, empty) if level_is_stated(inputs) else noise_shape(empty, floor)

    # The way to use the reference: that with the highest evidence after one round.
    learners = {name: Learner(learning, instruments[name], shape) for name in referencings}
    for learner in learners.values():
        learner.run_round()
    referencing = max(referencings, key=lambda name: learners[name].log_evidence)
    learner = learners[referencing]

    # The variances, and without a reference the instrument too.
    if inputs.reference is None and learner.frames:
        body, instrument = _learn_without_reference(learner, body)
    else:
        learner.run_round()
        instrument = learner.instrument

    terms: dict[str, Any] = {name: learner.stds[name] for name in TERMS}
    noise = replace(inputs.noise, referencing=referencing, **terms)
    fit = NoiseFit(body, build_noise_model(inputs, body, instrument, noise, shape), noise)
    if level_is_stated(inputs):
        return fit
    level = reference_variance(inputs.reference, empty, floor)
    return with_learned_levels(fit, inputs, learner, floor, level)


def _referencing_candidates(inputs: CalibrationInputs, body: HomogeneousBody) -> list[Referencing]:
    """Return the ways to use the reference that are worth comparing. The first wins a tie."""
    if inputs.noise.referencing is not None or inputs.reference is None:
        return [inputs.noise.referencing or "fit"]
    reference = inputs.reference.mean()
    ideal = Instrument.ideal(inputs.protocol, inputs.mesh, body.background)
    model = fit_instrument(ideal, body.resistance, reference).voltages(body.resistance)
    misfit = np.mean(np.abs(reference - model) / (np.abs(model) + np.median(np.abs(model))))
    # With no frame to decide, a misfit is likelier a gain than an offset.
    return ["divide", "fit"] if misfit > _LEAST_DIFFERENCE else ["fit"]


def _learn_without_reference(
    learner: Learner, body: HomogeneousBody
) -> tuple[HomogeneousBody, Instrument]:
    for _ in range(_ROUNDS_WITHOUT_REFERENCE):
        learner.refit_instrument()
        learner.run_round()
    # A factor that all currents share is the body's.
    factors = learner.instrument.current_factors
    common = float(factors.mean())
    return body.scaled(common), replace(learner.instrument, current_factors=factors / common)
