"""What a reader may need to be told, because the file does not say it."""

from dataclasses import dataclass
from typing import Literal

Several = tuple[float, ...] | Literal["all"]
"""The frequencies to read from a file that has several: some, Hz, or all."""


@dataclass(frozen=True)
class ReadOptions:
    """Options for reading one file. Those not listed are the config keys of the same names.

    Attributes:
        n_electrodes: The mesh's electrode count; ``None`` takes the file's.
        as_reference: Whether the empty tank is wanted from a file that holds it beside the data.
        several: If given, a ``FrequencySweep`` of these frequencies is read in place of one
            ``frequency``.
        decimal: The decimal mark itself, ``,`` or ``.``.
    """

    n_electrodes: int | None = None
    as_reference: bool = False
    frequency: float | None = None
    several: Several | None = None
    variable: str | None = None
    currents_variable: str | None = None
    pattern_variable: str | None = None
    sheet: str | int | None = None
    reference_sheet: str | int | None = None
    columns: tuple[str, ...] | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    decimal: str | None = None
    measure_skip: int = 0
    potentials: bool | None = None
    channel_group: int | None = None
    current: float = 1e-3
