"""The calibration's step for the instrument and the noise: as stated, or else learned."""

from eit_runner.bayes.instrument import TERMS
from eit_runner.calibration.body import HomogeneousBody
from eit_runner.calibration.inputs import CalibrationInputs
from eit_runner.calibration.instrument import referenced_instrument
from eit_runner.calibration.learning.inputs import LearningInputs, typical_frames
from eit_runner.calibration.learning.learn import learn
from eit_runner.calibration.noise_fit import NoiseFit, build_noise_model, stated_std
from eit_runner.forward.response import voltages_from
from eit_runner.stages import Store


def fit_instrument_and_noise(
    inputs: CalibrationInputs, body: HomogeneousBody, store: Store
) -> NoiseFit:
    """Return the errors as ``inputs.noise`` states them, after learning what it leaves open."""
    noise = inputs.noise
    empty = voltages_from(inputs.protocol, body.response)
    if inputs.reference is not None:  # which the instrument is made to reproduce
        empty = inputs.reference.mean()
    terms_are_stated = all(getattr(noise, name) is not None for name in TERMS)
    if noise.has_level and terms_are_stated and noise.referencing is not None:
        instrument = referenced_instrument(inputs, body, noise.referencing)
        model = build_noise_model(inputs, body, instrument, noise, stated_std(inputs, empty))
        return NoiseFit(body, model, noise)
    learning = LearningInputs(inputs, body, typical_frames(inputs.frames, empty))
    return store.get("learning", learning.cache_key, NoiseFit, lambda: learn(learning))
