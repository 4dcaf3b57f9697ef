"""Sciospec .eit files: one frame each, with complex potentials for each channel and frequency."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.forward.protocol import grid_protocol, pair_pattern
from eit_runner.readers.formats.sweep import Sweep, nearest, read_sweep
from eit_runner.readers.formats.text import shorten, to_number

# Header lines after the first, counted from the name. A header of 9 lines has no version before it.
_LOWEST, _HIGHEST, _LOGARITHMIC, _FREQUENCIES, _CURRENT, _MODE, _BOUNDARY = 2, 3, 4, 5, 6, 11, 12
# Channels come in groups of this many, within which differential pairs may wrap round.
_GROUP = 16
_SINGLE_ENDED = 1
_DIFFERENTIAL_SKIP = {2: 0, 3: 2, 4: 4}


def is_sciospec(lines: list[str]) -> bool:
    """Recognise the header: its length in line 1, and a date in line 3 or 4."""
    head = [line.strip() for line in lines[:40] if line.strip()]
    dated = any(re.search(r"\d[./-]\d+[./-]\d.*\d:\d", line) for line in head[2:4])
    return dated and head[0].isdecimal()


def read_sciospec(path: Path, lines: list[str], options: ReadOptions) -> Measurements | Sweep:
    numbered = [(n, line.strip()) for n, line in enumerate(lines, start=1) if line.strip()]
    length = int(numbered[0][1][:6])
    if not 9 <= length < len(numbered):
        raise InputError(f"{path} ends within its header of {length} lines: copy it again")
    header, body = numbered[1 if length == 9 else 2 : length], numbered[length:]

    def numbers(line: tuple[int, str], text: str | None = None) -> list[float]:
        cells = (line[1] if text is None else text).replace(",", ".").split()
        try:
            values = [float(to_number(cell).real) for cell in cells]
        except ValueError:
            values = []
        if not values or np.isinf(values).any():
            raise InputError(f"{path}, line {line[0]}: expected numbers, not {shorten(line[1])}")
        return values

    def setting(index: int) -> float:
        value = numbers(header[index])[0]
        if not value > 0:
            raise InputError(f"{path}, line {header[index][0]}: expected a positive number")
        return value

    channels = {
        line[1].partition(":")[0].lower(): numbers(
            line, line[1].partition(":")[2].replace(",", " ")
        )
        for line in header
        if line[1].lower().startswith("measurementchannels")
    }
    block = 1 + max(1, int(setting(_FREQUENCIES)))
    used = channels.get("measurementchannels")
    if used is None:  # an older header: every electrode drives at some time
        highest = max(max(numbers(drive)) for drive in body[::block])
        used = list(range(1, 1 + (options.n_electrodes or int(min(highest, limits.ELECTRODES)))))
    limits.check(len(used), limits.ELECTRODES, "electrodes", path, "check the header")
    if len(used) != (count := options.n_electrodes or len(used)):
        raise InputError(
            f"{path} has {len(used)} electrodes but the mesh has {count}: "
            f"set mesh.n_electrodes={len(used)}"
        )
    stored = channels.get("measurementchannelsindependentfrominjectionpattern")
    if len(body) % block:
        raise InputError(f"{path}, line {body[-1][0]}: the frame is truncated: copy it again")
    spacing = np.geomspace if numbers(header[_LOGARITHMIC])[0] else np.linspace
    frequencies = spacing(setting(_LOWEST), setting(_HIGHEST), block - 1)

    currents = np.zeros((len(body) // block, count))
    for current, drive in zip(currents, body[::block], strict=True):
        pair = numbers(drive)
        if len(pair) != 2 or pair[0] == pair[1] or not set(pair) <= set(used):
            raise InputError(
                f"{path}, line {drive[0]}: expected a source and a sink among the {count} "
                f"electrodes, not {shorten(drive[1])}: check the file and mesh.n_electrodes"
            )
        current[[used.index(channel) for channel in pair]] = setting(_CURRENT) * np.array([1, -1])

    def reading(line: tuple[int, str]) -> np.ndarray:
        nonlocal stored
        values = numbers(line)
        stored = stored or list(range(1, len(values) // 2 + 1))
        if len(values) != 2 * len(stored) or not set(used) <= set(stored):
            raise InputError(
                f"{path}, line {line[0]}: {len(values)} numbers do not cover the channels with a "
                "real and an imaginary part each: the frame is truncated, so copy it again"
            )
        return np.array(values).view(complex)[[stored.index(channel) for channel in used]]

    mode = int(setting(_MODE)) if len(header) > _MODE else _SINGLE_ENDED
    if mode != _SINGLE_ENDED and mode not in _DIFFERENTIAL_SKIP:
        raise InputError(f"{path}, line {header[_MODE][0]}: measure mode {mode} is not 1 to 4")
    skip = _DIFFERENTIAL_SKIP.get(mode, options.measure_skip)
    pattern, alternatives = pair_pattern(count, skip), None
    if mode != _SINGLE_ENDED and count > _GROUP and count % _GROUP == 0:
        # What the boundary flag means is not confirmed, so it only says which to prefer.
        flagged = len(header) > _BOUNDARY and header[_BOUNDARY][1] == "1"
        groups = (_GROUP, count) if flagged else (count, _GROUP)
        group = options.channel_group or groups[0]
        if count % group:
            raise InputError(f"data.channel_group={group} does not divide {count} channels")
        pattern = np.kron(np.eye(count // group), pair_pattern(group, skip))
        alternatives = None if options.channel_group else ("channel_group", groups)
    protocol, times = grid_protocol(currents, pattern), _time(header[1][1])

    def at(frequency: float | None) -> Measurements:
        row = 1 + _frequency(path, frequencies, frequency)
        voltages = np.array([reading(line) for line in body[row::block]])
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
        return at(options.frequency)
    return read_sweep(path, frequencies, options.several, at)


def _time(text: str) -> np.ndarray | None:
    try:
        stamp = datetime.strptime(text, "%Y.%m.%d. %H:%M:%S.%f").replace(tzinfo=UTC)
    except ValueError:
        return None
    return np.array([stamp.timestamp()])


def _frequency(path: Path, frequencies: np.ndarray, wanted: float | None) -> int:
    if wanted is None:
        return 0
    if (place := nearest(frequencies, wanted)) is None:
        listed = ", ".join(f"{frequency:.6g}" for frequency in frequencies)
        raise InputError(f"{path} lacks data.frequency={wanted:g}: use one of {listed} Hz")
    return place
