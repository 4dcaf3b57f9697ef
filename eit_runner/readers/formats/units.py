"""Units of current and voltage."""

import re

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9}
_NAMES = {"A": "a|amps?|amperes?", "V": "v|volts?"}


def unit_factor(unit: str, base: str) -> float | None:
    """Return the factor from ``unit`` to ``base`` (A or V), or ``None`` if it is no such unit.

    Letter case is ignored: nobody measures a tank in megavolts.
    """
    match = re.fullmatch(f"(.*?)(?:{_NAMES[base]})", unit.strip().lower())
    return None if match is None else _PREFIXES.get(match[1])
