"""The config group ``protocol``. conf/protocol/ explains the keys."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import eit_runner
from eit_runner.constraints.numbers import Count, Positive, Whole
from eit_runner.errors import InputError
from eit_runner.runner.config.base import GroupConfig

if TYPE_CHECKING:
    from eit_runner.forward.protocol import Protocol


@dataclass(frozen=True)
class ProtocolConfig(GroupConfig):
    """A pattern of currents and readings: to simulate with, or to expect in a tank's files."""

    current: Positive

    def build(self, n_electrodes: int, rings: int, with_driven: bool = False) -> "Protocol":
        """Return the protocol; ``with_driven`` keeps the readings on driven electrodes."""
        raise NotImplementedError

    def suits_any_count(self, rings: int) -> bool:
        """Whether the layout search can try it on any number of electrodes."""
        return True

    def tank_options(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        """Return the ``TankOptions`` that give the protocol of voltages stored without one."""
        assert n_electrodes is not None
        protocol = self.build(n_electrodes, rings, with_driven=True)
        return {"protocol": protocol, "current": self.current}


@dataclass(frozen=True)
class OppositeConfig(ProtocolConfig):
    """Current between opposite electrodes. Its subclasses are the other standard protocols."""

    measure_skip: Whole
    measure_driven: bool
    rings: Count | None
    across_rings: bool

    option = "opposite"

    def build(self, n_electrodes: int, rings: int, with_driven: bool = False) -> "Protocol":
        settings = vars(self) | {
            "measure_driven": with_driven or self.measure_driven,
            "rings": self.rings or rings,
        }
        return eit_runner.standard_protocol(self.option, n_electrodes, **settings)

    def suits_any_count(self, rings: int) -> bool:
        return (self.rings or rings) == 1

    def tank_options(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        if not self.suits_any_count(rings):
            given = super().tank_options(n_electrodes, rings)
            return given | {"measure_skip": self.measure_skip}
        keys = ("current", "skip", "measure_skip", "origin")
        settings = {key: value for key, value in vars(self).items() if key in keys}
        return {"protocol": self.option, **settings}


@dataclass(frozen=True)
class TrigonometricConfig(OppositeConfig):
    """Cosine and sine currents on all electrodes at once."""

    origin: Count

    option = "trigonometric"


@dataclass(frozen=True)
class SkipConfig(OppositeConfig):
    """Current between electrodes a fixed distance apart; ``skip=0`` is the adjacent protocol."""

    skip: Whole

    option = "skip"


@dataclass(frozen=True)
class KtcProtocolConfig(ProtocolConfig):
    """The protocol of the Kuopio Tomography Challenge 2023."""

    option = "ktc2023"

    def suits_any_count(self, rings: int) -> bool:
        return False

    def build(self, n_electrodes: int, rings: int, with_driven: bool = False) -> "Protocol":
        from eit_runner.forward.protocol import ktc2023_protocol

        return ktc2023_protocol(n_electrodes, self.current)


@dataclass(frozen=True)
class TwoTerminalConfig(ProtocolConfig):
    """The voltage across each pair of electrodes that carries the current."""

    option = "two_terminal"

    def build(self, n_electrodes: int, rings: int, with_driven: bool = False) -> "Protocol":
        from eit_runner.readers.layouts.layout import Layout

        return Layout(n_electrodes, self.option).wiring.protocol(self.current)

    def tank_options(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        return {"protocol": self.option, "current": self.current}


@dataclass(frozen=True)
class CommonSinkConfig(ProtocolConfig):
    """Current from each electrode in turn into one and the same sink."""

    sink: Count
    measure_skip: Whole

    option = "common_sink"

    def build(self, n_electrodes: int, rings: int, with_driven: bool = False) -> "Protocol":
        from eit_runner.readers.layouts.layout import Layout

        if rings > 1:
            raise InputError(
                f"protocol=common_sink reads along one ring, but the mesh has {rings}: "
                "choose another protocol, such as adjacent"
            )
        self._require_electrodes(n_electrodes)
        layout = Layout(
            n_electrodes,
            self.option,
            measure_skip=self.measure_skip,
            sink=self.sink,
            driven=with_driven,
        )
        return layout.wiring.protocol(self.current)

    def tank_options(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        if n_electrodes is not None:
            self._require_electrodes(n_electrodes)
        return {"protocol": self.option, **vars(self)}

    def _require_electrodes(self, n_electrodes: int) -> None:
        for key, largest in (("sink", n_electrodes), ("measure_skip", n_electrodes - 2)):
            if (value := getattr(self, key)) > largest:
                raise InputError(
                    f"protocol.{key}={value} is too large for {n_electrodes} electrodes: "
                    f"use at most {largest}"
                )


@dataclass(frozen=True)
class AutoProtocolConfig(ProtocolConfig):
    """A protocol that the layout search finds from a tank's data."""

    skip: Whole | None
    measure_skip: Whole | None

    option = "auto"

    def build(self, n_electrodes: int, rings: int, with_driven: bool = False) -> "Protocol":
        raise InputError("protocol=auto is found from a tank's data: to simulate, choose another")

    def tank_options(self, n_electrodes: int | None, rings: int) -> dict[str, Any]:
        return dict(vars(self))


KINDS: dict[str, type[GroupConfig]] = {
    "opposite": OppositeConfig,
    "skip": SkipConfig,
    "trigonometric": TrigonometricConfig,
    "ktc2023": KtcProtocolConfig,
    "two_terminal": TwoTerminalConfig,
    "common_sink": CommonSinkConfig,
    "auto": AutoProtocolConfig,
}
