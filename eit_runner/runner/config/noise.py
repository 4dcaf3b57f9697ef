"""The group ``noise``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import eit_runner
from eit_runner.constraints.numbers import NonNegative, UnitInterval
from eit_runner.constraints.problem import Referencing
from eit_runner.runner.config.fields import Kind

if TYPE_CHECKING:
    from eit_runner.bayes.noise import Noise


@dataclass(frozen=True)
class NoiseConfig(Kind):
    relative: NonNegative | None
    of_range: NonNegative | None
    absolute: NonNegative | None
    background_drift: UnitInterval | None
    contact_drift: UnitInterval | None
    common_mode: NonNegative | None
    from_reference: bool
    from_table: bool
    current_error: UnitInterval | None
    gain_error: UnitInterval | None
    leakage: UnitInterval | None
    electrode_error: UnitInterval | None
    referencing: Referencing | None

    option = "paper"

    def build(self, **changes: float) -> "Noise":
        return eit_runner.Noise(**(vars(self) | changes))


KINDS: dict[str, type[Kind]] = {"independent": NoiseConfig}
