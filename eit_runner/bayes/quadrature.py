"""The imaginary part of complex frames, added to the objective of their real part.

A frame is first turned by the instrument's phase. Its two parts then have the same kind of noise,
so they share one whitening. Below, a *stacked* frame is the real parts and then the imaginary ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from eit_runner.arrays import Complexes, Floats, Mask
from eit_runner.bayes.likelihood import ComplexLikelihood, Likelihood
from eit_runner.bayes.objective import Objective
from eit_runner.bayes.objectives import KEPT, Objectives
from eit_runner.forward.complex_model import ComplexModel
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator


@dataclass(frozen=True, eq=False)
class ImaginaryChannel:
    """What is known of the imaginary part. A saved model holds it.

    Attributes:
        turn: The unit factor that takes out each reading's phase, (measurements,).
        weights: The imaginary part of the readings' weights after that, (measurements, electrodes).
        empty: The imaginary readings of the empty tank, (measurements,), V.
        response: The homogeneous body's, ohm.
        coupling: That of ``ComplexModel``.
        noise: The noise's variance over the real part's.
        model_error: The same for the model's error, which follows the size of each part's prior.
        stray: The variance of reciprocal errors that no smooth body gives, such as those of stray
            capacitances, over that of the real part's noise.
    """

    turn: Complexes
    weights: Floats
    empty: Floats
    response: Floats
    coupling: Floats
    noise: float = 1.0
    model_error: float = 1.0
    stray: float = 0.0

    stored_as = "Quadrature"

    def select(self, keep: Mask) -> "ImaginaryChannel":
        parts = {name: getattr(self, name)[keep] for name in ("turn", "weights", "empty")}
        return replace(self, **parts)

    def stacked(self, frame: Complexes, measured: Mask) -> Floats:
        turned = (frame * self.turn)[measured]
        return np.concatenate([turned.real, turned.imag])

    def imaginary(self, real: Likelihood, measured: Mask) -> Likelihood:
        """Return the likelihood of the imaginary parts by themselves."""
        own, empty = real.rescaled(self.noise, self.model_error, self.stray), self.empty[measured]
        return replace(own, offset=empty, shift=own.whitener @ empty, mean_error=0 * own.shift)


@dataclass(frozen=True, eq=False)
class ComplexObjectives:
    """``Objectives`` for stacked frames. The real part chooses the size of the errors."""

    real: Objectives
    quadrature: ImaginaryChannel

    @cached_property
    def model(self) -> ComplexModel:
        return ComplexModel(self.real.model, self.quadrature.coupling)  # type: ignore[arg-type]

    def __call__(self, voltages: Floats, measured: Mask) -> tuple[Objective, bool]:
        objective, shared = self.real(voltages[: len(voltages) // 2], measured)
        return (self._kept if shared else self._extended)(objective, measured.tobytes()), shared

    def mixing(self, measured: Mask) -> Floats:
        """Return the matrix by which each part of the response leaks into the other's readings."""
        return self._mixing if measured.all() else np.asarray(self._mixing[measured])

    @cached_property
    def _mixing(self) -> Floats:
        stated = self.real.protocol
        return measurement_operator(
            Protocol(stated.currents, stated.injection, self.quadrature.weights)
        )

    @cached_property
    def _kept(self) -> Callable[[Objective, bytes], Objective]:
        return lru_cache(KEPT)(self._extended)

    def _extended(self, objective: Objective, key: bytes) -> Objective:
        real, measured = objective.likelihood, np.frombuffer(key, dtype=bool)
        assert isinstance(real, Likelihood)
        imaginary, mixing = self.quadrature.imaginary(real, measured), self.mixing(measured)
        into_real, into_imaginary = real.whitener @ mixing, imaginary.whitener @ mixing
        operator = np.block([[real.operator, -into_real], [into_imaginary, imaginary.operator]])
        both = ComplexLikelihood(operator, real, imaginary, mixing, self.quadrature.response)
        return replace(objective, model=self.model, likelihood=both)
