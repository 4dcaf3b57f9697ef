"""What a reader may need to be told, because the file does not say it."""

from dataclasses import dataclass
from typing import Literal

Several = tuple[float, ...] | Literal["all"]


@dataclass(frozen=True)
class ReadOptions:
    """The ``data.*`` and ``protocol.*`` keys of the same names.

    Attributes:
        n_electrodes: The mesh's electrode count; ``None`` takes the file's.
        as_reference: Whether the empty tank is wanted from a file that holds it beside the data.
        several: The frequencies of a ``Sweep``, which is then read in place of one ``frequency``.
    """

    n_electrodes: int | None = None
    as_reference: bool = False
    frequency: float | None = None
    several: Several | None = None
    variable: str | None = None
    currents_variable: str | None = None
    pattern_variable: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    decimal: str | None = None
    measure_skip: int = 0
    potentials: bool | None = None
    channel_group: int | None = None
    current: float = 1e-3
