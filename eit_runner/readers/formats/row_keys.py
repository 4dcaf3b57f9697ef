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

# The starts of each month's name in English, German, French, Spanish, Italian and Dutch.
_MONTH_NAMES = (
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|m[äa]e?r|mr[zt]",
    "apr|avr|abr",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckt]t",
    "nov",
    "d[eéi][cz]",
)
_MONTH = rf"(?i:(?:{'|'.join(_MONTH_NAMES)})[^\W\d_]{{0,7}}\.?)"
_WEEKDAY = r"(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},?[ _]+)"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE_FORMS = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",  # 2024-01-31
    r"\d\d?[-/.]\d\d?[-/.]\d{4}",  # 31.01.2024
    r"\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d(?=[ T_]\d\d?:)",  # 1/31/24, or 31.01.24 with a clock
    rf"\d{{4}}[-/ _]{_MONTH}[-/ _]\d\d?",  # 2024-Jan-31
    rf"{_DAY}[-/ _]?{_MONTH}[-/ _]?(?:\d{{4}}|\d\d(?!:))",  # 31 Jan 2024, or 31-Jan-24
    rf"{_MONTH}[- _]+{_DAY},?[- _]\d{{4}}",  # January 31, 2024
)
_DATE = rf"(?:{'|'.join(_DATE_FORMS)})"
# A stopwatch, or a spreadsheet's clock after midnight, goes on beyond 24 hours.
_CLOCK = (
    r"(?:\d\d?:\d\d(?::\d\d(?:[.:]\d+)?)?|\d{3}:\d\d:\d\d(?:\.\d+)?)"
    r"(?:[ _]?(?i:[AP]M))?(?:Z|[ _](?:UTC|GMT)|[-+]\d\d:\d\d)?"
)
_CTIME = rf"{_MONTH}[ _]+\d\d?[ _]{_CLOCK}[ _]\d{{4}}"  # Jan 31 10:00:00 2024
_DATED = rf"{_WEEKDAY}?(?:{_DATE}(?:(?:\.?[ T_]|,[ _]){_CLOCK})?|{_CTIME})"
# A date, a time of day, or both.
TIMESTAMP = re.compile(rf"(?<![\w.:+-])(?:{_DATED}|{_CLOCK})(?![\w.])")
_SECONDS_PER_DAY = 86_400
_SECONDS_PER_UNIT = dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
_SECONDS_PER_UNIT |= dict.fromkeys(("us", "µs", "μs", "micros", "microseconds"), 1e-6)
_SECONDS_PER_UNIT |= {"ns": 1e-9, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_SECONDS_PER_UNIT |= dict.fromkeys(("d", "day", "days"), float(_SECONDS_PER_DAY))
_SECOND_NAMES = {"s", "sec", "secs", "seconds"}
# The years 1982 to 2091 as day numbers: from 1900 in spreadsheets, and from the year 0 in MATLAB.
_DAY_NUMBERS = ((30_000, 70_000), (723_960, 763_960))
_UNIX_SECONDS = (1e9, 5e9)  # the years 2001 to 2128
# Frames are at least this many seconds apart, so a smaller step is one of days.
_SHORTEST_FRAME = 1e-3
# Numbers that are whole multiples of a unit are so to this share of it, in double precision.
_ROUNDING = 1e-3
_HERTZ_PER_UNIT = {"khz": 1e3, "mhz": 1e6}


def is_day_number(number: float) -> bool:
    """Whether ``number`` may be a date, as spreadsheets or MATLAB count days."""
    return any(low < number < high for low, high in _DAY_NUMBERS)


def unclear_times(column: str) -> str:
    """Return the note for a ``column`` of times that are not understood."""
    return (
        f"the times in column {column}, which are unclear: write them like 2024-01-31 10:00:00, "
        "or as numbers under the title time_s or time_days"
    )


def in_seconds(times: Floats, title: str, n_frames: int | None = None) -> Floats | None:
    """Convert a time column to s, by the unit in its ``title`` or else by its numbers.

    Returns ``None`` if they may as well be days as seconds. ``n_frames`` is needed if a frame has
    several times.
    """
    words = name_words(title)
    if "date" in words and is_day_number(times[0]):
        return times * _SECONDS_PER_DAY
    for word in words:
        if word in _SECONDS_PER_UNIT:
            return times * _SECONDS_PER_UNIT[word]
    for factor in (1e-3, 1e-6, 1e-9):  # a Unix time in ms, µs or ns
        if _UNIX_SECONDS[0] < times[0] * factor < _UNIX_SECONDS[1]:
            return times * factor
    steps = np.diff(np.unique(times))
    if _SECOND_NAMES.intersection(words) or not len(steps):
        return times * 1.0

    times_per_frame = max((len(steps) + 1) / (n_frames or len(times)), 1)
    too_fast_for_seconds = np.median(steps) * times_per_frame < _SHORTEST_FRAME
    if is_day_number(times[0]):  # or the seconds since midnight, or since an instrument started
        if too_fast_for_seconds:
            return times * _SECONDS_PER_DAY
        return times * 1.0 if np.median(steps) >= 1 or _are_multiples(times, 1e-3) else None
    is_day_fraction = times.min() >= 0 and _SHORTEST_FRAME < times[0] < 1
    if is_day_fraction and too_fast_for_seconds and not _are_multiples(times, 1e-6):
        return _past_midnight(times * _SECONDS_PER_DAY)  # a spreadsheet's clock time
    if is_day_fraction and times.max() < 1 and not too_fast_for_seconds:
        return times * 1.0 if _are_multiples(times, 1e-3) else None
    return times * 1.0


def _are_multiples(times: Floats, unit: float) -> bool:
    return bool(np.abs(times / unit - np.round(times / unit)).max() < _ROUNDING)


def _past_midnight(seconds: Floats) -> Floats:
    """Add a day wherever a clock with no date starts again."""
    restarts = np.diff(seconds, prepend=seconds[0]) < -_SECONDS_PER_DAY / 2
    return seconds + _SECONDS_PER_DAY * np.cumsum(restarts)


def parse_times(
    texts: Sequence[str], title: str = "", n_frames: int | None = None
) -> Floats | None:
    """Convert numbers, dates or times of day to s, from an arbitrary origin.

    Returns ``None`` if the texts are not times, or if dates like 01/02/2024 give intervals that
    depend on the order of day, month and year.
    """
    try:
        numbers = np.array([text.replace(",", ".") for text in texts], dtype=float)
        return in_seconds(numbers, title, n_frames) if np.isfinite(numbers).all() else None
    except ValueError:
        pass
    interpretations = []
    for order in _date_orders(texts[0]):
        try:
            seconds = {text: timestamp_seconds(text, order) for text in set(texts)}
        except (ValueError, OverflowError):
            continue
        times = np.array([seconds[text] for text in texts])
        if times.max() < _SECONDS_PER_DAY:
            times = _past_midnight(times)
        interpretations.append(times - times[0])
    agree = all(np.allclose(times, interpretations[0]) for times in interpretations)
    return interpretations[0] if interpretations and agree else None


def _date_orders(text: str) -> list[str]:
    """Return the orders of day, month and year that a date written like ``text`` may have."""
    orders = ["dmy", "mdy"] if "/" in text else ["dmy"]
    date = re.sub(_CLOCK, "", text)
    # A year of two digits may come first, but not in the English form with the month's name.
    is_short = not re.search(rf"\d{{4}}|{_MONTH}", date)
    return [*orders, "ymd"] if is_short else orders


def timestamp_seconds(text: str, order: str = "dmy") -> float:
    """Return the seconds since 1970, or since midnight if ``text`` has no date.

    ``order`` is that of day, month and year, where the text does not show it. Raises
    ``ValueError`` if it is neither a date nor a time.
    """
    text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text.strip())
    if not TIMESTAMP.fullmatch(text):
        raise ValueError(text)
    clock = re.search(_CLOCK, text)
    date = re.sub(rf"^{_WEEKDAY}", "", text.replace(clock[0], " ") if clock else text).strip()
    seconds = _clock_seconds(clock[0]) if clock else 0.0
    return seconds + (_date_seconds(date, order) if date else 0.0)


def _date_seconds(text: str, order: str) -> float:
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    if name := re.search(_MONTH, text):
        matches = [re.match(pattern, name[0], re.IGNORECASE) for pattern in _MONTH_NAMES]
        month = 1 + next(index for index, match in enumerate(matches) if match)
        year, day = numbers if numbers[0] > 31 else numbers[::-1]
    elif numbers[0] > 31 or order == "ymd":
        year, month, day = numbers
    elif order == "dmy":
        day, month, year = numbers
    else:
        month, day, year = numbers
    return datetime(year + 2000 if year < 100 else year, month, day, tzinfo=UTC).timestamp()


def _clock_seconds(text: str) -> float:
    clock = re.match(r"(\d+):(\d+)(?::(\d+)(?:[.:](\d+))?)?[ _]?([AP]M)?", text.upper())
    assert clock is not None
    hour, minute, second, fraction, half_of_day = clock.groups()
    hours = int(hour) % 12 + 12 * (half_of_day == "PM") if half_of_day else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float(f"{second or 0}.{fraction or 0}")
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
