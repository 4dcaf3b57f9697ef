"""The time and the frequency of a file's rows."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.column_names import name_words
from eit_runner.readers.formats.sweep import listing, nearest

_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.:]\d+)?)?(?: ?[AP]M)?(?:Z|[-+]\d\d:\d\d)?"
STAMP = re.compile(rf"(?<![\w.:+-])(?:{_DATE}(?:\.?[ T_]{_CLOCK})?|{_CLOCK})(?![\w.])")
_SECONDS = dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
_SECONDS |= dict.fromkeys(("us", "µs", "μs", "micros", "microseconds"), 1e-6)
_SECONDS |= {"ns": 1e-9, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_SPREADSHEET_DAYS = (30_000, 70_000)  # spreadsheets count days from 1900: the years 1982 to 2091
_HERTZ = {"khz": 1e3, "mhz": 1e6}
_DAY = 86_400


def in_seconds(times: Floats, title: str) -> Floats:
    """Apply the unit in a time column's name. Unix times show theirs by their size."""
    factor = next((_SECONDS[word] for word in name_words(title) if word in _SECONDS), None)
    if "date" in name_words(title) and _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1]:
        factor = _DAY
    if factor is None:
        factor = next((f for f in (1e-3, 1e-6, 1e-9) if 1e9 < times[0] * f < 5e9), 1.0)
    return times * factor


def parse_times(texts: Sequence[str], title: str = "") -> Floats | None:
    """Return numbers, dates or clock times in s; ``None`` if they are none, or are ambiguous."""
    try:
        numbers = np.array([text.replace(",", ".") for text in texts], dtype=float)
        return in_seconds(numbers, title) if np.isfinite(numbers).all() else None
    except ValueError:
        pass
    readings = []
    for day_first in (True, False) if "/" in texts[0] else (True,):
        try:
            seconds = {text: _moment(text, day_first) for text in set(texts)}
        except (ValueError, OverflowError):
            continue
        times = np.array([seconds[text] for text in texts])
        if times.max() < _DAY:  # a clock with no date starts again at midnight
            times += _DAY * np.cumsum(np.diff(times, prepend=times[0]) < -_DAY / 2)
        readings.append(times - times[0])
    return readings[0] if readings and np.allclose(readings[0], readings[-1]) else None


def _moment(text: str, day_first: bool) -> float:
    if not STAMP.fullmatch(text := text.strip().replace(",", ".")):
        raise ValueError(text)
    seconds = 0.0
    if date := re.match(_DATE, text):
        a, b, c = map(int, re.findall(r"\d+", date[0]))
        year, month, day = (a, b, c) if a > 31 else (c, b, a) if day_first else (c, a, b)
        seconds, text = datetime(year, month, day, tzinfo=UTC).timestamp(), text[date.end() :]
    if clock := re.search(r"(\d+):(\d+)(?::(\d+)(?:[.:](\d+))?)? ?([AP]M)?", text):
        hour = int(clock[1]) % 12 + 12 * (clock[5] == "PM") if clock[5] else int(clock[1])
        seconds += 3600 * hour + 60 * int(clock[2]) + float(f"{clock[3] or 0}.{clock[4] or 0}")
    if zone := re.search(r"([-+])(\d\d):(\d\d)$", text):
        seconds -= int(f"{zone[1]}1") * (3600 * int(zone[2]) + 60 * int(zone[3]))
    return seconds


def in_hertz(path: Path, column: Floats, title: str) -> Floats:
    """Apply the unit in a frequency column's name."""
    hertz = column * next((_HERTZ[word] for word in name_words(title) if word in _HERTZ), 1.0)
    if not np.isfinite(hertz).all():
        raise InputError(f"{path}: a cell of the column '{title}' is missing: fill it in")
    return hertz


def one_frequency(path: Path, hertz: Floats, options: ReadOptions, notes: list[str]) -> Mask:
    """Return which rows have the frequency of ``options``, by default the first row's."""
    present, wanted, chosen = np.unique(hertz), options.frequency, hertz[0]
    listed = listing(present)
    if wanted is not None:
        if (place := nearest(present, wanted)) is None:
            raise InputError(f"{path} has no rows at {wanted:g} Hz: set data.frequency to {listed}")
        chosen = present[place]
    if len(present) > 1 and options.several is None:
        notes.append(f"all rows but those at {chosen:g} Hz: data.frequency chooses from {listed}")
    return np.asarray(hertz == chosen)
