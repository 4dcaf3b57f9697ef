"""Recognises the header of a table with one measurement a row, and what its columns mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.column_names import parse_column
from eit_runner.readers.formats.text import excerpt
from eit_runner.readers.formats.units import unit_factor

ELECTRODE_COLUMNS = ("source", "sink", "plus", "minus")
# Other conventions for the same four columns.
_SPELLINGS = ("a b m n", "c1 c2 p1 p2", "src snk vplus vminus", "iplus iminus pos neg")
_ALIASES = {
    word: name
    for row in _SPELLINGS
    for word, name in zip(row.split(), ELECTRODE_COLUMNS, strict=True)
}
_ALIASES |= {"i": "current", "u": "voltage", "v": "voltage", "stdev": "std", "sd": "std"}
_ALIASES |= {name: name for name in (*ELECTRODE_COLUMNS, "current", "voltage", "std", "frame")}
_BASE_UNITS = {"current": "A"} | dict.fromkeys(("voltage", "std", "real", "imag", "magnitude"), "V")
# What may stand beside a part's name in a title, as in "real", "Voltage real" or "U_re".
_VOLTAGE_STEMS = ((), ("voltage",), ("v",), ("u",))
# The sets of columns that can give the voltage, in order of preference.
_VOLTAGE_FORMS: tuple[tuple[str, ...], ...] = (
    ("real", "imag"),
    ("voltage", "imag"),
    ("voltage", "phase"),
    ("voltage",),
    ("magnitude", "phase"),
    ("real",),
    ("magnitude",),
)


@dataclass(frozen=True)
class Header:
    """A table's columns.

    Attributes:
        titles: As the file has them.
        positions: The position of each column that is read, by its standard name.
        factors: The factor to SI units, for each of those that has a unit.
        times: The positions of the time, or of a date and a time.
        unknown: The positions of all other columns.
    """

    titles: list[str]
    positions: dict[str, int]
    factors: dict[str, float]
    times: list[int]
    unknown: list[int]


def _standard_name(cell: Any) -> tuple[str | None, str]:
    """Return a title's standard name, if any, and the rest: ``I (mA)`` gives current and ma."""
    text = re.sub(r"^([iuv])_?([-+])$", _electrode_from_sign, str(cell).lower().strip(' "'))
    words = [word for word in re.findall(r"[^\W_]+|%", text) if word != "in"]
    if len(words) == 1 and (joined := re.fullmatch(r"(current|voltage|std)(\w{1,2})", words[0])):
        words = list(joined.groups())
    if words[:2] == ["voltage", "std"] or (words[:1] == ["electrode"] and len(words) == 2):
        words = words[1:]
    name = _ALIASES.get(words[0]) if words else None
    rest = " ".join(words[1:])
    if name not in _BASE_UNITS and rest not in ("", "electrode", "number", "no", "index", "id"):
        return None, ""
    return name, rest


def _electrode_from_sign(match: re.Match[str]) -> str:
    """Translate I+, I-, V+ and V- (or U+ and U-) to source, sink, plus and minus."""
    return ELECTRODE_COLUMNS[2 * (match[1] != "i") + (match[2] == "-")]


def is_header(cells: Sequence[Any]) -> bool:
    """Whether the cells name at least three of the four electrode columns."""
    return len({_standard_name(cell)[0] for cell in cells[:100]} & set(ELECTRODE_COLUMNS)) >= 3


def _meaning(title: str) -> tuple[str | None, str]:
    """Like ``_standard_name``, but also knows times, frequencies and the parts of a voltage."""
    column = parse_column(title)
    if column.part and column.stem in _VOLTAGE_STEMS:
        return column.part, column.unit or ""
    if column.role in ("time", "frequency"):
        return column.role, ""
    return _standard_name(title)


def parse_header(cells: Sequence[Any], where: str, options: ReadOptions) -> Header:
    """Choose the columns to read. ``where`` names the file and line in error messages."""
    titles = [str(cell).strip() for cell in cells]
    found: dict[str, list[int]] = {}
    units = []  # the rest of each title, which should be a unit
    for position, title in enumerate(titles):
        name, unit = _meaning(title)
        units.append(unit)
        if name:
            found.setdefault(name, []).append(position)
    times = found.pop("time", [])
    # Prefer titles that end in a unit or in nothing: voltage_V, and not voltage_range.
    for name, base in _BASE_UNITS.items():
        plain = [k for k in found.get(name, []) if not units[k] or unit_factor(units[k], base)]
        if plain or (name == "voltage" and found.keys() & {"real", "magnitude"}):
            found[name] = plain
    form = next((form for form in _VOLTAGE_FORMS if all(map(found.get, form))), ())
    wanted = {*ELECTRODE_COLUMNS, "current", "std", "frame", "frequency", *form}
    positions = {name: candidates[0] for name, candidates in found.items() if name in wanted}
    for name in positions:
        if len(found[name]) > 1:
            raise InputError(f"{where}: two columns give the {name}: remove or rename one")
    for name in (*ELECTRODE_COLUMNS, *form[:1]) if form else ("voltage",):
        if name not in positions:
            raise InputError(
                f"{where}: no column gives the {name}: the header needs source, sink, plus, minus "
                "(or a, b, m, n), current_mA and voltage_V"
            )
    factors: dict[str, float] = {}
    for name, base in _BASE_UNITS.items():
        if name not in positions:
            continue
        key = "current_unit" if base == "A" else "voltage_unit"
        unit = units[positions[name]] or getattr(options, key) or ""
        factor = unit_factor(unit, base)
        if not unit and name == "imag":  # it shares the real part's
            factor = factors[form[0]]
        elif not unit and "current" not in positions:  # the scale is unknown anyway
            factor = 1.0
        if factor is None:
            raise InputError(
                f"{where}: the column {excerpt(titles[positions[name]])} has no known unit: name "
                f"it {name}_{base} or {name}_m{base}, or give its unit with data.{key}"
            )
        factors[name] = factor
    unknown = sorted(set(range(len(titles))) - {*positions.values(), *times})
    return Header(titles, positions, factors, times, unknown)
