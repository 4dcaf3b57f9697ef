"""What a user may say about a tank's files, and how that is written as overrides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eit_runner.data.read_options import ReadOptions
from eit_runner.forward.protocol import Protocol

Paths = str | Path | Sequence[str | Path] | None
FrameChoice = int | str | Sequence[int | str] | None
Settings = dict[str, Any]
"""Values for some fields of ``TankOptions``."""

_KEYS = {"n_electrodes": "mesh.n_electrodes", "protocol": "protocol"}
_KEYS |= {name: f"protocol.{name}" for name in ("skip", "measure_skip", "origin")}


@dataclass(frozen=True)
class TankOptions:
    """The keys of conf/data/tank.yaml, after those of the mesh and the protocol that they need.

    What is ``None`` is found from the data. ``protocol`` is a kind, or a whole ``Protocol``.
    """

    n_electrodes: int | None = None
    protocol: str | Protocol | None = None
    skip: int | None = None
    measure_skip: int | None = None
    origin: int | None = None
    current: float = 1e-3
    path: Paths = None
    reference: Paths = None
    truth: Paths = None
    frames: FrameChoice = None
    reference_frames: FrameChoice = None
    level: int = 1
    dead_electrodes: Sequence[int] = ()
    use_driven: bool | None = None
    clip_level: float | None = None
    polarity: int | None = None
    magnitudes: bool | None = None
    complex: bool = False
    order: str | None = None
    potentials: bool | None = None
    values: int | None = None
    along: str | Sequence[int] | None = None
    reference_along: str | Sequence[int] | None = None
    parts: str | None = None
    interleaved: bool | None = None
    leading: int | None = None
    pattern: str | Path | None = None
    channel_group: int | None = None
    background: float = 1.0
    frequency: float | None = None
    variable: str | None = None
    reference_variable: str | None = None
    currents_variable: str | None = None
    pattern_variable: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    decimal: str | None = None
    diagnosis: str = "stop"
    case: str | int | None = None
    archive: str = ""
    archive_md5: str = ""

    def read_options(self) -> ReadOptions:
        return ReadOptions(
            n_electrodes=self.n_electrodes,
            frequency=self.frequency,
            variable=self.variable,
            currents_variable=self.currents_variable,
            pattern_variable=self.pattern_variable,
            current_unit=self.current_unit,
            voltage_unit=self.voltage_unit,
            decimal={"comma": ",", "point": ".", None: None}[self.decimal],
            measure_skip=self.measure_skip or 0,
            potentials=self.potentials,
            channel_group=self.channel_group,
            current=self.current,
        )


def as_overrides(settings: Mapping[str, Any]) -> str:
    """Write ``settings`` as they are typed on the command line."""
    settings = {name: value for name, value in settings.items() if value is not None}
    if settings.get("protocol") == "skip" and settings.get("skip") == 0:
        settings["protocol"] = "adjacent"
    words = []
    for name, value in settings.items():
        if isinstance(value, list | tuple):
            value = f"[{','.join(map(str, value))}]"
        text = str(value).lower() if isinstance(value, bool) else value
        words.append(f"{_KEYS.get(name, f'data.{name}')}={text}")
    return " ".join(words)
