"""The calibration's step for the instrument and the noise: as stated, or else learned."""

from eit_runner.bayes.instrument import TERMS
from eit_runner.calibration.body import HomogeneousBody
from eit_runner.calibration.inputs import CalibrationInputs
from eit_runner.calibration.instrument import referenced_instrument
from eit_runner.calibration.learning.inputs import LearningInputs, typical_frames
from eit_runner.calibration.learning.learn import learn
from eit_runner.calibration.noise_fit import NoiseFit, build_noise_model, stated_std
from eit_runner.stages import Store


def find_noise(inputs: CalibrationInputs, body: HomogeneousBody, store: Store) -> NoiseFit:
    """Return the errors as ``inputs.noise`` states them, after learning what it leaves open."""
    noise = inputs.noise
    instrument = referenced_instrument(inputs, body, noise.referencing or "subtract")
    empty = instrument.voltages(body.resistance)
    settings = [noise.referencing, *(getattr(noise, name) for name in TERMS)]
    if noise.has_level and None not in settings:
        model = build_noise_model(inputs, body, instrument, noise, stated_std(inputs, empty))
        return NoiseFit(body, model, noise)
    learning = LearningInputs(inputs, body, typical_frames(inputs.frames, empty))
    return store.get("learning", learning.cache_key, NoiseFit, lambda: learn(learning))
