"""Parses a column's title into its role, its part of a complex value, and its unit."""

import re
from dataclasses import dataclass
from typing import Any

from eit_runner.readers.formats.units import unit_factor

# The words that mark each role, and below them each part of a complex value.
_ROLES = {
    "time": "time timestamp t date datetime elapsed epoch seconds secs millis micros ms zeit",
    "frame": "frame scan sweep",
    "index": "index idx id no nr number row sample unnamed channel ch measurement injection",
    "frequency": "frequency freq f hz khz",
    "current": "current i",
    "label": "label name note notes comment comments event status",
}
_PARTS = {
    "real": "real re vr ur vre vreal inphase",
    "imag": "imag im imaginary vi ui vim vimag quadrature",
    "magnitude": "magnitude magnitudes mag abs amplitude amplitudes modulus vmag",
    "phase": "phase phases angle arg phi pha vphase",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_PART_OF = {word: part for part, words in _PARTS.items() for word in words.split()}
_ANGLE_UNITS = dict.fromkeys(("deg", "degree", "degrees", "°"), "deg")
_ANGLE_UNITS |= dict.fromkeys(("rad", "radian", "radians"), "rad")


@dataclass(frozen=True)
class Column:
    """A column's name, taken apart.

    Attributes:
        title: As the file has it.
        role: ``time``, ``frame``, ``index``, ``frequency``, ``current``, ``label`` or ``value``.
            A look at the numbers may later change it, also to ``clock`` or ``other``.
        part: ``real``, ``imag``, ``magnitude`` or ``phase``, if it is part of a complex value.
        unit: For a value, a unit of voltage, ``deg`` or ``rad``.
        stem: The other words, which the two parts of one value share.
    """

    title: str
    role: str = "value"
    part: str | None = None
    unit: str | None = None
    stem: tuple[str, ...] = ()


def name_words(title: Any) -> list[str]:
    """Split ``v1Real (mV)`` into v, 1, real and mv."""
    text = re.sub(r"(?<=[a-zA-Z])(?=[A-Z][a-z])(?!Hz)|(?<=[a-z]{3})(?=[A-Z])", " ", str(title))
    text = re.sub(r"in[-_ ]phase", "inphase", text.lower())
    return [word for word in re.findall(r"[^\W\d_]+|\d+|[°%]", text) if word != "in"]


def parse_column(title: Any) -> Column:
    """Take a title apart. One with a number in it, such as ch3 or t1, names a value."""
    words = name_words(title)
    title = str(title).strip()
    numbered = any(word.isdigit() for word in words)
    # "Unnamed: 0" is pandas's title for its index.
    if words and words[0] in _ROLE_OF and (not numbered or words[0] == "unnamed"):
        return Column(title, _ROLE_OF[words[0]], stem=tuple(words[1:]))
    # As in "Start time". A last word as short as "ms" may be the unit of anything.
    if not numbered and words and _ROLE_OF.get(words[-1]) == "time" and len(words[-1]) > 3:
        return Column(title, "time")
    part = next((_PART_OF[word] for word in words if word in _PART_OF), None)
    stem = [word for word in words if word not in _PART_OF and word != "part"]
    unit = None
    if stem and len(words) > 1:
        if stem[-1] in _ANGLE_UNITS:
            unit = _ANGLE_UNITS[stem.pop()]
        elif unit_factor(stem[-1], "V"):
            unit = stem.pop()
            if len(unit) <= 2:  # a symbol, such as mv
                unit = unit.replace("v", "V")
    return Column(title, "value", part, unit, tuple(stem))
