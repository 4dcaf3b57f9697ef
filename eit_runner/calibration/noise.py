"""The calibration's step for the instrument and the noise: as stated, or else learned."""

from eit_runner.arrays import Floats
from eit_runner.calibration.body import HomogeneousBody
from eit_runner.calibration.inputs import CalibrationInputs
from eit_runner.calibration.instrument import referenced_instrument
from eit_runner.calibration.learning.inputs import LearningInputs, sample_frames
from eit_runner.calibration.learning.learn import learn
from eit_runner.calibration.noise_fit import NoiseFit, build_noise_model, stated_std
from eit_runner.forward.response import voltages_from
from eit_runner.stages import Store


def fit_instrument_and_noise(
    inputs: CalibrationInputs, residuals: Floats, body: HomogeneousBody, store: Store
) -> NoiseFit:
    """Return the errors as the user states them, after learning what is left open.

    ``residuals`` are those that screening found for the frames.
    """
    noise = inputs.noise
    empty = voltages_from(inputs.protocol, body.response)
    if inputs.reference is not None:  # which the instrument is made to reproduce
        empty = inputs.reference.mean()
    if inputs.noise_is_complete:
        assert noise.referencing is not None
        instrument = referenced_instrument(inputs, body, noise.referencing)
        model = build_noise_model(inputs, body, instrument, noise, stated_std(inputs, empty))
        return NoiseFit(body, model, noise)
    learning = LearningInputs(inputs, body, *sample_frames(inputs.frames, residuals, empty))
    return store.get("learning", learning.cache_key, NoiseFit, lambda: learn(learning))
