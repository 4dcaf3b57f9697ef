"""Recognises the header of a table with one measurement a row, and what its columns mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.column_names import name_words, parse_column
from eit_runner.readers.formats.text import excerpt
from eit_runner.readers.formats.units import split_ohms, unit_factor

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
# The words of a title that gives a transfer resistance or impedance, V / I.
_RESISTANCE_WORDS = {"r", "z", "res", "resistance", "impedance", "transimpedance", "transfer"}
# Beside a unit of resistance, these may stand too, as in "V/I (ohm)".
_RATIO_WORDS = {"v", "u", "i", "value"}
# The standard name of each part of a resistance, and that of the voltage's part which it gives.
_FROM_RESISTANCE = {"resistance": "voltage"} | {
    f"resistance {part}": part for part in ("real", "imag", "magnitude", "phase", "std")
}
_RESISTANCE_NAMES = {"resistance", "resistance real", "resistance magnitude"}
VALUE_NAMES = {"voltage", "real", "magnitude", *_RESISTANCE_NAMES}
"""The standard names of which a table needs one."""
# Geophysical tables have these beside or in place of the resistance. They are no measured values.
_DERIVED_WORDS = {"rho", "rhoa", "resistivity", "apparent", "k", "err", "error", "ip", "ρ", "ρa"}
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


class MissingColumnError(InputError):
    """The header names no column for something that a table needs."""


@dataclass(frozen=True)
class Header:
    """A table's columns.

    Attributes:
        titles: As the file has them.
        positions: The position of each column that is read, by its standard name.
        factors: The factor to SI units, for each of those that has a unit.
        times: The positions of the time, or of a date and a time.
        unknown: The positions of all other columns.
        resistance_current: If the table gives resistances, the current, A, that ``factors`` turn
            them into voltages with.
    """

    titles: list[str]
    positions: dict[str, int]
    factors: dict[str, float]
    times: list[int]
    unknown: list[int]
    resistance_current: float | None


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


def meaning(title: str) -> tuple[str | None, str]:
    """Return a title's standard name, if it has one, and the rest, which should be a unit."""
    if (resistance := _resistance_meaning(title)) is not None:
        return resistance
    column = parse_column(title)
    if column.part and column.stem in _VOLTAGE_STEMS:
        return column.part, column.unit or ""
    if column.role in ("time", "frequency"):
        return column.role, ""
    return _standard_name(title)


def is_derived(title: str) -> bool:
    """Whether the title is that of a quantity such as an error or an apparent resistivity."""
    return bool(_DERIVED_WORDS.intersection(name_words(title)[:2]))


def _resistance_meaning(title: str) -> tuple[str, str] | None:
    """Return the standard name and the unit of a title such as ``r`` or ``Im(Z) [kΩ]``."""
    rest, unit = split_ohms(title)
    if unit and _standard_name(rest) == ("std", ""):
        return "resistance std", unit
    part = parse_column(rest).part
    words = set(parse_column(rest).stem if part else name_words(rest))
    if unit and words in ({"x"}, {"reactance"}):
        return "resistance imag", unit
    allowed = _RESISTANCE_WORDS | _RATIO_WORDS if unit else _RESISTANCE_WORDS
    if not (words or unit) or not words <= allowed:
        return None
    return f"resistance {part}" if part else "resistance", unit


def parse_header(cells: Sequence[Any], where: str, options: ReadOptions) -> Header:
    """Choose the columns to read. ``where`` names the file and line in error messages."""
    titles = [str(cell).strip() for cell in cells]
    found: dict[str, list[int]] = {}
    units = []  # the rest of each title, which should be a unit
    for position, title in enumerate(titles):
        name, unit = meaning(title)
        units.append(unit)
        if name:
            found.setdefault(name, []).append(position)
    times = found.pop("time", [])
    # Prefer titles that end in a unit or in nothing: voltage_V, and not voltage_range.
    for name, base in _BASE_UNITS.items():
        plain = [k for k in found.get(name, []) if not units[k] or unit_factor(units[k], base)]
        if plain or (name == "voltage" and found.keys() & (VALUE_NAMES - {"voltage"})):
            found[name] = plain
    in_ohms = not _voltage_form(found) and bool(found.keys() & _RESISTANCE_NAMES)
    resistances = [k for name in _RESISTANCE_NAMES for k in found.get(name, [])]
    # With no unit, z or r may as well be a coordinate, so any title with a unit of voltage wins.
    if in_ohms and not any(units[k] for k in resistances):
        for position, unit in _other_voltage_units(titles).items():
            found.setdefault("voltage", []).append(position)
            units[position] = unit
            in_ohms = False
    if in_ohms:
        found = _resistances_as_voltages(found, units)

    form = _voltage_form(found)
    wanted = {*ELECTRODE_COLUMNS, "current", "std", "frame", "frequency", *form}
    positions = {name: candidates[0] for name, candidates in found.items() if name in wanted}
    for name in positions:
        if len(found[name]) > 1:
            raise InputError(f"{where}: two columns give the {name}: remove or rename one")
    for name in (*ELECTRODE_COLUMNS, *form[:1]) if form else ("voltage",):
        if name not in positions:
            raise MissingColumnError(
                f"{where}: no column gives the {name}: the header needs source, sink, plus, minus "
                "(or a, b, m, n), and current_mA and voltage_V (or resistance_ohm)"
            )
    stated = {name: units[k] for name, k in positions.items() if name in _BASE_UNITS}
    if in_ohms:
        factors = _resistance_factors(stated, form[0], options.current)
    else:
        named = {name: titles[k] for name, k in positions.items()}
        factors = _voltage_factors(stated, form[0], named, where, options)
    unknown = sorted(set(range(len(titles))) - {*positions.values(), *times})
    return Header(titles, positions, factors, times, unknown, options.current if in_ohms else None)


def _voltage_form(found: dict[str, list[int]]) -> tuple[str, ...]:
    """Return the names of the columns that give the voltage best; empty if none do."""
    return next((form for form in _VOLTAGE_FORMS if all(map(found.get, form))), ())


def _other_voltage_units(titles: list[str]) -> dict[int, str]:
    """Return the unit of each title such as ``Spannung [mV]``, by its position."""
    units = {}
    for position, title in enumerate(titles):
        column = parse_column(title)
        is_unknown = meaning(title)[0] is None and column.part is None and not is_derived(title)
        if is_unknown and column.unit and unit_factor(column.unit, "V"):
            units[position] = column.unit
    return units


def _resistances_as_voltages(found: dict[str, list[int]], units: list[str]) -> dict[str, list[int]]:
    """Rename the resistance's columns, and drop those in A or V: it is per ampere already."""
    kept = {
        name: positions
        for name, positions in found.items()
        if name not in _BASE_UNITS or (name in ("std", "imag") and not units[positions[0]])
    }
    return kept | {part: found[name] for name, part in _FROM_RESISTANCE.items() if name in found}


def _resistance_factors(units: dict[str, str], value: str, current: float) -> dict[str, float]:
    """Return the factors to V at ``current``. A missing unit is that of ``value``, or else ohm."""
    default = units[value] or "ohm"
    return {
        name: current * (unit_factor(unit or default, "ohm") or 1.0) for name, unit in units.items()
    }


def _voltage_factors(
    units: dict[str, str], value: str, titles: dict[str, str], where: str, options: ReadOptions
) -> dict[str, float]:
    """Return the factors to A and V. ``value`` names the column with the voltage's first part."""
    factors: dict[str, float] = {}
    for name, base in _BASE_UNITS.items():
        if name not in units:
            continue
        key = "current_unit" if base == "A" else "voltage_unit"
        unit = units[name] or getattr(options, key) or ""
        factor = unit_factor(unit, base)
        if not unit and name == "imag":  # it shares the real part's
            factor = factors[value]
        elif not unit and "current" not in units:  # the scale is unknown anyway
            factor = 1.0
        if factor is None:
            raise InputError(
                f"{where}: the column {excerpt(titles[name])} has no known unit: name "
                f"it {name}_{base} or {name}_m{base}, or give its unit with data.{key}"
            )
        factors[name] = factor
    return factors
