"""The posterior of conductivity and susceptivity together."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.expansion import Expansion
from eit_runner.bayes.posterior import Posterior
from eit_runner.bayes.quadrature import ComplexObjectives, ImaginaryChannel
from eit_runner.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class ComplexPosterior(Posterior):
    """It takes complex frames. The susceptivity's parameters follow the conductivity's.

    Attributes:
        susceptivity_variance: The prior's, over the background's square, (nodes,).
        sign: -1 if the frames follow the convention exp(-iωt).
    """

    quadrature: ImaginaryChannel = field(repr=False)
    susceptivity_variance: Floats = field(repr=False)
    sign: int = 1

    @classmethod
    def of(cls, real: Posterior, **own: Any) -> "ComplexPosterior":
        return cls(**{each.name: getattr(real, each.name) for each in fields(Posterior)}, **own)

    @property
    def n_parameters(self) -> int:
        return self.objectives.model.n_parameters

    def voltages(self, parameters: ArrayLike) -> Any:
        real, imaginary = np.split(self._response(parameters), 2)
        own, mixing = self.quadrature, self.objectives.mixing(np.ones(len(self._operator), bool))
        voltages = self._operator @ (real + 1j * imaginary) + self.errors.offset + 1j * own.empty
        return (voltages + 1j * mixing @ (real - own.response + 1j * imaginary)) / own.turn

    def frame(self, voltages: ArrayLike) -> tuple[Floats, Mask]:
        """Check a complex frame. Return its measured values, stacked, and which those are."""
        values = np.asarray(voltages)
        if values.dtype.kind != "c":
            raise InputError(f"a frame is of {values.dtype}: give this posterior complex voltages")
        measured = super().frame(values.real + 0 * values.imag)[1]
        return self.quadrature.stacked(values, measured), measured

    @cached_property
    def objectives(self) -> ComplexObjectives:  # type: ignore[override]
        return ComplexObjectives(self._real_objectives(), self.quadrature)

    @cached_property
    def expansion(self) -> Expansion:
        real, background = self._real_expansion(), self.prior.background
        modes = real.modes @ self.quadrature.coupling
        left_out = (self.susceptivity_variance - np.einsum("nk,nk->n", modes, modes)).clip(0)
        return replace(
            real,
            susceptivity_modes=self.sign * background * modes,
            susceptivity_left_out=background**2 * left_out,
        )
