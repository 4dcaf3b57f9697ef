"""Constraints on the reduced model."""

from typing import Annotated

from eit_runner.constraints.numbers import Range

PotentialModes = Annotated[int, Range(1, 2000)]
Patches = Annotated[int, Range(16, 20_000)]
