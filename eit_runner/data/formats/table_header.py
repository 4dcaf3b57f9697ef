"""Finding a table's header, and what its columns mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from eit_runner.data.formats.options import ReadOptions
from eit_runner.data.formats.text import shorten
from eit_runner.data.formats.units import unit_factor
from eit_runner.errors import InputError

ELECTRODE_COLUMNS = ("source", "sink", "plus", "minus")
_ALIASES = dict(zip("abmn", ELECTRODE_COLUMNS, strict=True))
_ALIASES |= {"i": "current", "u": "voltage", "v": "voltage", "stdev": "std", "sd": "std"}
_ALIASES |= {name: name for name in (*ELECTRODE_COLUMNS, "current", "voltage", "std", "frame")}
_BASE_UNITS = {"current": "A", "voltage": "V", "std": "V"}


@dataclass(frozen=True)
class Header:
    """The position of each known column, and the factor to SI of those with a unit."""

    positions: dict[str, int]
    factors: dict[str, float]


def _split(cell: Any) -> tuple[str | None, str]:
    """Return a header cell's column name and the rest, as in ``Current (mA)`` or ``currentMA``."""
    words = [word for word in re.findall(r"[^\W_]+|%", str(cell).lower()) if word != "in"]
    if len(words) == 1 and (joined := re.fullmatch(r"(current|voltage|std)(\w{1,2})", words[0])):
        words = list(joined.groups())
    if words[:2] == ["voltage", "std"]:
        words = words[1:]
    name = _ALIASES.get(words[0]) if words else None
    rest = " ".join(words[1:])
    if name not in _BASE_UNITS and rest not in ("", "electrode", "number", "no", "index", "id"):
        return None, ""
    return name, rest


def is_header(cells: Sequence[Any]) -> bool:
    return len({_split(cell)[0] for cell in cells[:100]} & set(ELECTRODE_COLUMNS)) >= 3


def parse_header(cells: Sequence[Any], where: str, options: ReadOptions) -> Header:
    positions: dict[str, int] = {}
    factors: dict[str, float] = {}
    for position, cell in enumerate(cells):
        name, unit = _split(cell)
        if name is None:
            continue
        if name in positions:
            raise InputError(f"{where}: two columns give the {name}: remove or rename one")
        positions[name] = position
        if name in _BASE_UNITS:
            base = _BASE_UNITS[name]
            key = "current_unit" if base == "A" else "voltage_unit"
            factor = unit_factor(unit or getattr(options, key) or "", base)
            if factor is None:
                raise InputError(
                    f"{where}: the column {shorten(cell)} has no known unit: name it {name}_{base} "
                    f"or {name}_m{base}, or give a bare {name} its unit with data.{key}"
                )
            factors[name] = factor
    for name in (*ELECTRODE_COLUMNS, "current", "voltage"):
        if name not in positions:
            raise InputError(
                f"{where}: no column gives the {name}: the header needs source, sink, plus, minus "
                "(or a, b, m, n), current_mA and voltage_V"
            )
    return Header(positions, factors)
