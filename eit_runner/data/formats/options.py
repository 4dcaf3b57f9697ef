"""What a reader may need to be told, because the file does not say it."""

from collections.abc import Callable
from dataclasses import dataclass

from eit_runner.forward.protocol import Protocol


@dataclass(frozen=True)
class ReadOptions:
    """The ``data.*`` keys of the same names, and the configured set-up.

    Attributes:
        n_electrodes: The mesh's electrode count.
        protocol: Gives the configured protocol with all its measurements, for bare values.
        as_reference: Whether the empty tank is wanted from a file that holds it beside the data.
    """

    n_electrodes: int
    protocol: Callable[[], Protocol]
    as_reference: bool = False
    order: str = "fixed"
    frequency: float | None = None
    variable: str | None = None
    currents_variable: str | None = None
    pattern_variable: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    decimal: str | None = None
    measure_skip: int = 0
