"""Units of current, voltage and resistance."""

import re

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9}
_NAMES = {"A": "a|amps?|amperes?", "V": "v|volts?", "ohm": "ohms?|ω"}
_OHM_PREFIXES = _PREFIXES | {"k": 1e3, "kilo": 1e3, "meg": 1e6, "mega": 1e6}
# A title that ends in a unit of resistance, as "R (kΩ)" does and "rho (ohm m)" does not.
_ENDS_IN_OHMS = re.compile(
    r"(.*?)(?<![^\W\d_])((?:m|milli|k|kilo|mega?|[uµμ])?(?:ohms?|ω))[\W_]*", re.IGNORECASE
)
# The M of MΩ or MOhm. In MOHM, the letter case says nothing.
_MEGA = re.compile(r"^M(?!OHM)(?=(?i:ohm|ω))")


def unit_factor(unit: str, base: str) -> float | None:
    """Return the factor from ``unit`` to ``base`` (A, V or ohm), or ``None`` if it is no such unit.

    Letter case is ignored, since nobody measures a tank in megavolts. Only MΩ differs from mΩ.
    """
    match = re.fullmatch(f"(.*?)(?:{_NAMES[base]})", _lower_case(unit.strip()))
    prefixes = _OHM_PREFIXES if base == "ohm" else _PREFIXES
    return None if match is None else prefixes.get(match[1])


def split_ohms(title: str) -> tuple[str, str]:
    """Return a title without its unit of resistance, and that unit; ``""`` if it has none.

    >>> split_ohms("Re(Z) [kΩ]")
    ('Re(Z) [', 'kohm')
    """
    match = _ENDS_IN_OHMS.fullmatch(title)
    return (match[1], _lower_case(match[2]).replace("ω", "ohm")) if match else (title, "")


def _lower_case(unit: str) -> str:
    return _MEGA.sub("mega", unit).lower()
