"""Constraints on the reduced model."""

from typing import Annotated

from eit_runner import limits
from eit_runner.constraints.numbers import Range

PotentialModes = Annotated[int, Range(1, 2000)]
"""A count of potential modes. The samples and the electrodes set a tighter limit later."""
Patches = Annotated[int, Range(16, limits.ELEMENTS)]
"""The groups of cells of a log prior's model. At most, each cell is one."""
