"""The group ``noise``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import eit_runner
from eit_runner.runner.config.fields import Kind, NonNegative, UnitInterval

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
    referencing: Literal["subtract", "fit", "divide"] | None

    option = "paper"

    def build(self, **changes: float) -> "Noise":
        return eit_runner.Noise(**(vars(self) | changes))


KINDS: dict[str, type[Kind]] = {"independent": NoiseConfig}
