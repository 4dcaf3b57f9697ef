"""Parses the columns that say when, and at which frequency, each row was measured."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.column_names import name_words
from eit_runner.readers.formats.frequency_sweep import frequency_index, list_frequencies

_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.:]\d+)?)?(?: ?[AP]M)?(?:Z|[-+]\d\d:\d\d)?"
# A date, a time of day, or both.
TIMESTAMP = re.compile(rf"(?<![\w.:+-])(?:{_DATE}(?:\.?[ T_]{_CLOCK})?|{_CLOCK})(?![\w.])")
_SECONDS_PER_UNIT = dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
_SECONDS_PER_UNIT |= dict.fromkeys(("us", "µs", "μs", "micros", "microseconds"), 1e-6)
_SECONDS_PER_UNIT |= {"ns": 1e-9, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_SPREADSHEET_DAYS = (30_000, 70_000)  # spreadsheets count days from 1900: the years 1982 to 2091
_UNIX_SECONDS = (1e9, 5e9)  # the years 2001 to 2128
_HERTZ_PER_UNIT = {"khz": 1e3, "mhz": 1e6}
_SECONDS_PER_DAY = 86_400


def in_seconds(times: Floats, title: str) -> Floats:
    """Convert a time column to s, by the unit in its ``title`` or else by its magnitude."""
    words = name_words(title)
    if "date" in words and _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1]:
        return times * _SECONDS_PER_DAY
    for word in words:
        if word in _SECONDS_PER_UNIT:
            return times * _SECONDS_PER_UNIT[word]
    for factor in (1e-3, 1e-6, 1e-9):  # a Unix time in ms, µs or ns
        if _UNIX_SECONDS[0] < times[0] * factor < _UNIX_SECONDS[1]:
            return times * factor
    return times * 1.0


def parse_times(texts: Sequence[str], title: str = "") -> Floats | None:
    """Convert numbers, dates or times of day to s, from an arbitrary origin.

    Returns ``None`` if the texts are not times, or if dates like 01/02/2024 give other intervals
    with the day first than with the month first.
    """
    try:
        numbers = np.array([text.replace(",", ".") for text in texts], dtype=float)
        return in_seconds(numbers, title) if np.isfinite(numbers).all() else None
    except ValueError:
        pass
    interpretations = []
    for day_first in (True, False) if "/" in texts[0] else (True,):
        try:
            seconds = {text: _timestamp_seconds(text, day_first) for text in set(texts)}
        except (ValueError, OverflowError):
            continue
        times = np.array([seconds[text] for text in texts])
        if times.max() < _SECONDS_PER_DAY:  # a clock with no date starts again at midnight
            times += _SECONDS_PER_DAY * np.cumsum(
                np.diff(times, prepend=times[0]) < -_SECONDS_PER_DAY / 2
            )
        interpretations.append(times - times[0])
    return (
        interpretations[0]
        if interpretations and np.allclose(interpretations[0], interpretations[-1])
        else None
    )


def _timestamp_seconds(text: str, day_first: bool) -> float:
    """Return the seconds since 1970, or since midnight if ``text`` has no date."""
    text = text.strip().replace(",", ".")
    if not TIMESTAMP.fullmatch(text):
        raise ValueError(text)
    seconds = 0.0
    if date := re.match(_DATE, text):
        numbers = [int(number) for number in re.findall(r"\d+", date[0])]
        if numbers[0] > 31:
            year, month, day = numbers
        elif day_first:
            day, month, year = numbers
        else:
            month, day, year = numbers
        seconds = datetime(year, month, day, tzinfo=UTC).timestamp()
        text = text[date.end() :]
    if clock := re.search(r"(\d+):(\d+)(?::(\d+)(?:[.:](\d+))?)? ?([AP]M)?", text):
        hour, minute, second, fraction, half_of_day = clock.groups()
        hours = int(hour) % 12 + 12 * (half_of_day == "PM") if half_of_day else int(hour)
        seconds += 3600 * hours + 60 * int(minute) + float(f"{second or 0}.{fraction or 0}")
    if zone := re.search(r"([-+])(\d\d):(\d\d)$", text):
        offset = 3600 * int(zone[2]) + 60 * int(zone[3])
        seconds -= offset if zone[1] == "+" else -offset
    return seconds


def in_hertz(path: Path, column: Floats, title: str) -> Floats:
    """Convert a frequency column to Hz, by the unit in its ``title``."""
    hertz = column * next(
        (_HERTZ_PER_UNIT[word] for word in name_words(title) if word in _HERTZ_PER_UNIT), 1.0
    )
    if not np.isfinite(hertz).all():
        raise InputError(f"{path}: a cell of the column '{title}' is missing: fill it in")
    return hertz


def rows_at_frequency(path: Path, hertz: Floats, options: ReadOptions, notes: list[str]) -> Mask:
    """Return which rows have the frequency of ``options``, by default the first row's."""
    present = np.unique(hertz)
    wanted = options.frequency
    chosen = hertz[0]
    listed = list_frequencies(present)
    if wanted is not None:
        if (index := frequency_index(present, wanted)) is None:
            raise InputError(f"{path} has no rows at {wanted:g} Hz: set data.frequency to {listed}")
        chosen = present[index]
    if len(present) > 1 and options.several is None:
        notes.append(f"all rows but those at {chosen:g} Hz: data.frequency chooses from {listed}")
    return np.asarray(hertz == chosen)
