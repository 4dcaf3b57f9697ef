"""The group ``protocol``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import eit_runner
from eit_runner.constraints.numbers import Count, Positive, Whole
from eit_runner.errors import InputError
from eit_runner.runner.config.fields import Kind

if TYPE_CHECKING:
    from eit_runner.forward.protocol import Protocol


@dataclass(frozen=True)
class ProtocolConfig(Kind):
    current: Positive

    def build(self, n_electrodes: int, rings: int, complete: bool = False) -> "Protocol":
        """Return the protocol; with ``complete``, the driven electrodes' readings too."""
        raise NotImplementedError

    def suits_any_count(self, rings: int) -> bool:
        """Whether the layout search can try it on any number of electrodes."""
        return True

    def expectation(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        """Return the ``TankOptions`` that say what a tank's bare values are."""
        assert n_electrodes is not None
        return {"protocol": self.build(n_electrodes, rings, True), "current": self.current}


@dataclass(frozen=True)
class OppositeConfig(ProtocolConfig):
    measure_skip: Whole
    measure_driven: bool
    rings: Count | None
    across_rings: bool

    option = "opposite"

    def build(self, n_electrodes: int, rings: int, complete: bool = False) -> "Protocol":
        settings = vars(self) | {
            "measure_driven": complete or self.measure_driven,
            "rings": self.rings or rings,
        }
        return eit_runner.standard_protocol(self.option, n_electrodes, **settings)

    def suits_any_count(self, rings: int) -> bool:
        return (self.rings or rings) == 1

    def expectation(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        if not self.suits_any_count(rings):
            given = super().expectation(n_electrodes, rings)
            return given | {"measure_skip": self.measure_skip}
        keys = ("current", "skip", "measure_skip", "origin")
        return {"protocol": self.option} | {k: v for k, v in vars(self).items() if k in keys}


@dataclass(frozen=True)
class TrigonometricConfig(OppositeConfig):
    origin: Count

    option = "trigonometric"


@dataclass(frozen=True)
class SkipConfig(OppositeConfig):
    skip: Whole

    option = "skip"


@dataclass(frozen=True)
class KtcProtocolConfig(ProtocolConfig):
    option = "ktc2023"

    def suits_any_count(self, rings: int) -> bool:
        return False

    def build(self, n_electrodes: int, rings: int, complete: bool = False) -> "Protocol":
        from eit_runner.forward.protocol import ktc2023_protocol

        return ktc2023_protocol(n_electrodes, self.current)


@dataclass(frozen=True)
class TwoTerminalConfig(ProtocolConfig):
    option = "two_terminal"

    def build(self, n_electrodes: int, rings: int, complete: bool = False) -> "Protocol":
        from eit_runner.readers.layouts.layout import Layout

        return Layout(n_electrodes, self.option).wiring.protocol(self.current)

    def expectation(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        return {"protocol": self.option, "current": self.current}


@dataclass(frozen=True)
class AutoProtocolConfig(ProtocolConfig):
    skip: Whole | None
    measure_skip: Whole | None

    option = "auto"

    def build(self, n_electrodes: int, rings: int, complete: bool = False) -> "Protocol":
        raise InputError("protocol=auto is found from a tank's data: to simulate, choose another")

    def expectation(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        return dict(vars(self))


KINDS: dict[str, type[Kind]] = {
    "opposite": OppositeConfig,
    "skip": SkipConfig,
    "trigonometric": TrigonometricConfig,
    "ktc2023": KtcProtocolConfig,
    "two_terminal": TwoTerminalConfig,
    "auto": AutoProtocolConfig,
}
