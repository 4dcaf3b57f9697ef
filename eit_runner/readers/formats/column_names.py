"""What the name of a column says about it."""

import re
from dataclasses import dataclass
from typing import Any

from eit_runner.readers.formats.units import unit_factor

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
_ANGLES = dict.fromkeys(("deg", "degree", "degrees", "°"), "deg")
_ANGLES |= dict.fromkeys(("rad", "radian", "radians"), "rad")


@dataclass(frozen=True)
class Column:
    """A column's name, taken apart.

    Attributes:
        title: As the file has it.
        role: ``time``, ``frame``, ``index``, ``frequency``, ``current``, ``label`` or ``value``.
        part: ``real``, ``imag``, ``magnitude`` or ``phase``, if it is part of a complex value.
        unit: Of a value: a unit of voltage, ``deg`` or ``rad``.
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
    words, title = name_words(title), str(title).strip()
    numbered = any(word.isdigit() for word in words)
    if words and words[0] in _ROLE_OF and (not numbered or words[0] == "unnamed"):
        return Column(title, _ROLE_OF[words[0]], stem=tuple(words[1:]))
    if not numbered and words and _ROLE_OF.get(words[-1]) == "time" and len(words[-1]) > 3:
        return Column(title, "time")
    part = next((_PART_OF[word] for word in words if word in _PART_OF), None)
    stem = [word for word in words if word not in _PART_OF and word != "part"]
    unit = None
    if stem and len(words) > 1 and (stem[-1] in _ANGLES or unit_factor(stem[-1], "V")):
        last = stem.pop()
        unit = _ANGLES.get(last, last.replace("v", "V") if len(last) <= 2 else last)
    return Column(title, "value", part, unit, tuple(stem))
