"""Sciospec .eit files: one frame each, with complex potentials for each channel and frequency."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.forward.protocol import grid_protocol, pair_pattern
from eit_runner.readers.formats.frequency_sweep import FrequencySweep, frequency_index, read_sweep
from eit_runner.readers.formats.row_keys import timestamp_seconds
from eit_runner.readers.formats.text import excerpt, to_number

# The header's lines, counted from the one with the date. Older headers end early.
_DATE = 0
_LOWEST_FREQUENCY = 1
_HIGHEST_FREQUENCY = 2
_LOGARITHMIC_SPACING = 3
_N_FREQUENCIES = 4
_CURRENT = 5
_MEASURE_MODE = 10
_BOUNDARY_FLAG = 11
# The oldest header has this many lines, and no line with a version before the name.
_SHORTEST_HEADER = 9
# The line with the date and the time, which holds nothing else.
_DATE_LINE = re.compile(r"\d+[./-]\d+[./-]\d+[.,]?[ T]*\d+:\d[\d:]*([.,]\d+)?( ?[AP]M)?[\s,;]*")
# Channels come in groups of this many, within which differential pairs may wrap round.
_CHANNEL_GROUP = 16
# The measure modes: potentials against ground, or differences that skip so many electrodes.
_SINGLE_ENDED = 1
_DIFFERENTIAL_SKIP = {2: 0, 3: 2, 4: 4}


@dataclass(frozen=True)
class _Line:
    """A line of the file, with what an error message needs to point at it."""

    path: Path
    number: int
    text: str

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def numbers(self, part: str | None = None) -> list[float]:
        """Parse the whole line, or the given ``part`` of it."""
        cells = (self.text if part is None else part).replace(",", ".").split()
        try:
            values = [float(to_number(cell).real) for cell in cells]
        except ValueError:
            values = []
        if not values or np.isinf(values).any():
            raise self.error(f"expected numbers, not {excerpt(self.text)}")
        return values

    def positive_number(self) -> float:
        value = self.numbers()[0]
        if not value > 0:
            raise self.error("expected a positive number")
        return value


def is_sciospec(lines: list[str]) -> bool:
    """Recognise the header: its length, then perhaps a version and a name, and then a date."""
    head = [line.strip() for line in lines[:40] if line.strip()]
    return _date_index(head) is not None and head[0].isdecimal()


def _date_index(texts: list[str]) -> int | None:
    """Return which of the lines that are not blank has the date. The name may be a date too."""
    dated = [k for k, text in enumerate(texts[:4]) if k and _DATE_LINE.fullmatch(text)]
    return dated[-1] if dated else None


def read_sciospec(
    path: Path, lines: list[str], options: ReadOptions
) -> Measurements | FrequencySweep:
    """Read the frame at the frequency or frequencies of ``options``.

    After the header, each injection has a line with its source and sink, and then one line of
    readings for each frequency.
    """
    header, body = _split_header(path, lines)
    channel_lists = _channel_lists(header)
    n_frequencies = max(1, int(header[_N_FREQUENCIES].positive_number()))
    lines_per_injection = 1 + n_frequencies
    drives = body[::lines_per_injection]
    electrodes = _electrode_channels(path, channel_lists, drives, options.n_electrodes)
    stored = channel_lists.get("measurementchannelsindependentfrominjectionpattern")
    if len(body) % lines_per_injection:
        raise body[-1].error("the frame is truncated: copy it again")

    spacing = np.geomspace if header[_LOGARITHMIC_SPACING].numbers()[0] else np.linspace
    lowest = header[_LOWEST_FREQUENCY].positive_number()
    highest = header[_HIGHEST_FREQUENCY].positive_number()
    frequencies = spacing(lowest, highest, n_frequencies)
    currents = _unit_currents(drives, electrodes) * header[_CURRENT].positive_number()

    mode = _measure_mode(header)
    skip = _DIFFERENTIAL_SKIP.get(mode, options.measure_skip)
    count = len(electrodes)
    pattern, alternatives = pair_pattern(count, skip), None
    if mode != _SINGLE_ENDED and count > _CHANNEL_GROUP and count % _CHANNEL_GROUP == 0:
        # What the boundary flag means is not confirmed, so it only says which to prefer.
        flagged = len(header) > _BOUNDARY_FLAG and header[_BOUNDARY_FLAG].text == "1"
        groups = (_CHANNEL_GROUP, count) if flagged else (count, _CHANNEL_GROUP)
        group = options.channel_group or groups[0]
        if count % group:
            raise InputError(f"data.channel_group={group} does not divide {count} channels")
        pattern = np.kron(np.eye(count // group), pair_pattern(group, skip))
        alternatives = None if options.channel_group else ("channel_group", groups)
    protocol = grid_protocol(currents, pattern)
    times = _frame_time(header[_DATE].text)

    def read_at(frequency: float | None) -> Measurements:
        first = 1 + _frequency_index(path, frequencies, frequency)
        voltages = _readings(body[first::lines_per_injection], stored, electrodes)
        if mode == _SINGLE_ENDED:  # differences cancel the instrument's floating ground
            voltages = voltages - np.roll(voltages, -1 - skip, axis=1)
        return Measurements(
            protocol,
            voltages.reshape(1, -1),
            (path.name,),
            driven_usable=False,
            times=times,
            format="Sciospec .eit",
            alternatives=alternatives,
        )

    if options.several is None:
        return read_at(options.frequency)
    return read_sweep(path, frequencies, options.several, read_at)


def _split_header(path: Path, texts: list[str]) -> tuple[list[_Line], list[_Line]]:
    """Return the header from the date on, and the lines after it, without blank ones.

    The header is counted from its date, since the name above that may be blank.
    """
    lines = [_Line(path, n, text.strip()) for n, text in enumerate(texts, start=1) if text.strip()]
    length = int(lines[0].text[:6])
    start = _date_index([line.text for line in lines[:4]]) or 0
    lines_above_date = 2 if length == _SHORTEST_HEADER else 3
    end = start + length - lines_above_date
    if length < _SHORTEST_HEADER or end >= len(lines):
        raise InputError(f"{path} ends within its header of {length} lines: copy it again")
    return lines[start:end], lines[end:]


def _channel_lists(header: list[_Line]) -> dict[str, list[float]]:
    """Return the lines like "MeasurementChannels: 1,2,3", by their name in lower case."""
    lists = {}
    for line in header:
        name, _, channels = line.text.partition(":")
        if name.lower().startswith("measurementchannels"):
            lists[name.lower()] = line.numbers(channels.replace(",", " "))
    return lists


def _electrode_channels(
    path: Path, channel_lists: dict[str, list[float]], drives: list[_Line], expected: int | None
) -> Sequence[float]:
    """Return the channel of each electrode, of which the mesh has ``expected``."""
    channels: Sequence[float] | None = channel_lists.get("measurementchannels")
    if channels is None:  # an older header: every electrode drives at some time
        highest = max(max(drive.numbers()) for drive in drives)
        channels = range(1, 1 + (expected or int(min(highest, limits.ELECTRODES))))
    limits.check(len(channels), limits.ELECTRODES, "electrodes", path, "check the header")
    if expected and len(channels) != expected:
        raise InputError(
            f"{path} has {len(channels)} electrodes but the mesh has {expected}: "
            f"set mesh.n_electrodes={len(channels)}"
        )
    return channels


def _unit_currents(drives: list[_Line], electrodes: Sequence[float]) -> Floats:
    """Return (injections, electrodes), with 1 at each source and -1 at each sink."""
    currents = np.zeros((len(drives), len(electrodes)))
    for current, drive in zip(currents, drives, strict=True):
        pair = drive.numbers()
        if len(pair) != 2 or pair[0] == pair[1] or not set(pair) <= set(electrodes):
            raise drive.error(
                f"expected a source and a sink among the {len(electrodes)} electrodes, not "
                f"{excerpt(drive.text)}: check the file and mesh.n_electrodes"
            )
        current[[electrodes.index(channel) for channel in pair]] = 1, -1
    return currents


def _measure_mode(header: list[_Line]) -> int:
    if len(header) <= _MEASURE_MODE:
        return _SINGLE_ENDED
    mode = int(header[_MEASURE_MODE].positive_number())
    if mode != _SINGLE_ENDED and mode not in _DIFFERENTIAL_SKIP:
        raise header[_MEASURE_MODE].error(f"measure mode {mode} is not 1 to 4")
    return mode


def _readings(
    lines: list[_Line], stored: Sequence[float] | None, electrodes: Sequence[float]
) -> np.ndarray:
    """Return complex (lines, electrodes). A line has two parts for each ``stored`` channel.

    If the header does not list those channels, they count from 1.
    """
    rows = []
    for line in lines:
        values = line.numbers()
        stored = stored or list(range(1, len(values) // 2 + 1))
        if len(values) != 2 * len(stored) or not set(electrodes) <= set(stored):
            raise line.error(
                f"{len(values)} numbers do not cover the channels with a real and an imaginary "
                "part each: the frame is truncated, so copy it again"
            )
        positions = [stored.index(channel) for channel in electrodes]
        rows.append(np.array(values).view(complex)[positions])
    return np.array(rows)


def _frame_time(text: str) -> np.ndarray | None:
    try:
        return np.array([timestamp_seconds(text)])
    except (ValueError, OverflowError):
        return None


def _frequency_index(path: Path, frequencies: np.ndarray, wanted: float | None) -> int:
    """Return the index of the ``wanted`` frequency, by default the first."""
    if wanted is None:
        return 0
    if (index := frequency_index(frequencies, wanted)) is None:
        listed = ", ".join(f"{frequency:.6g}" for frequency in frequencies)
        raise InputError(f"{path} lacks data.frequency={wanted:g}: use one of {listed} Hz")
    return index
