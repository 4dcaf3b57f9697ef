"""Tables with a frame a row, whose header names the four electrodes of each column."""

from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions
from eit_runner.errors import InputError
from eit_runner.readers.formats.block import Block
from eit_runner.readers.formats.column_names import Column
from eit_runner.readers.formats.currents import ASSUMED_CURRENT
from eit_runner.readers.formats.table_frames import check_electrodes, pair_protocol
from eit_runner.readers.formats.text import excerpt
from eit_runner.readers.formats.units import unit_factor

# Words in a title that stand before the driven pair, and before the measured pair.
_DRIVE_WORDS = {"i", "c", "inj", "injection", "drive", "stim", "exc", "current", "src", "source"}
_MEASURE_WORDS = {"v", "u", "m", "meas", "measure", "read", "sense", "voltage"}


def _electrodes(column: Column) -> list[float] | None:
    """Return the source, sink, plus and minus in a title such as ``I1-2_V3-4``, if it has them.

    They are taken in the title's order, unless its words say otherwise.
    """
    words = column.stem
    positions = [k for k, word in enumerate(words) if word.isdecimal()]
    if len(positions) != 4 or any(len(words[k]) > 3 for k in positions):
        return None
    numbers = [float(words[k]) for k in positions]
    preceding_words = [words[k - 1] if k else "" for k in positions]
    if sorted(preceding_words) == list("abmn"):
        return [numbers[preceding_words.index(tag)] for tag in "abmn"]
    return (
        numbers[2:] + numbers[:2]
        if preceding_words[0] in _MEASURE_WORDS and preceding_words[2] in _DRIVE_WORDS
        else numbers
    )


def read_wide(
    path: Path,
    block: Block,
    columns: list[Column],
    currents: dict[str, Floats],
    options: ReadOptions,
) -> Measurements | None:
    """Return measurements if most ``columns`` name their electrodes, and ``None`` otherwise.

    If there is one column of ``currents`` (A), each frame is rescaled to that column's mean.
    """
    parsed = enumerate(map(_electrodes, columns))
    named = {k: quadruple for k, quadruple in parsed if quadruple}
    if 2 * len(named) <= len(columns):
        return None
    notes = [*block.ignored]
    notes += [f"column {excerpt(c.title)}" for k, c in enumerate(columns) if k not in named]
    titles = [columns[k].title for k in named]
    for k in named:
        if columns[k].part in ("imag", "phase"):
            raise InputError(
                f"{path}: the column {excerpt(columns[k].title)} has no real part or magnitude "
                "with the same electrodes: add it, or remove the column"
            )
    quantities = {tuple(word for word in columns[k].stem if not word.isdecimal()) for k in named}
    quadruples = np.array(list(named.values()))
    if len(quantities) > 1 and len(np.unique(quadruples, axis=0)) < len(quadruples):
        raise InputError(
            f"{path}: columns with the same electrodes hold different quantities, as their names "
            "differ: keep only the voltages"
        )
    electrodes, count = check_electrodes(
        path,
        quadruples,
        lambda k: f"column {excerpt(titles[k])}",
        options.n_electrodes,
        notes,
    )
    values = block.values[:, list(named)]
    limits.check(len(named), limits.MEASUREMENTS, "columns", path, "remove some")
    limits.check(len(values), limits.FRAMES, "frames", path, "split the recording")
    drives, injection = np.unique(electrodes[:, :2], axis=0, return_inverse=True)
    amplitude, current_known = ASSUMED_CURRENT, False
    if len(currents) == 1:
        [(title, current)] = currents.items()
        current_known = bool((current > 0).all())
        if current_known:
            amplitude = float(current.mean())
            values = values * (amplitude / current)[:, None]
            notes = [note for note in notes if note != f"column {excerpt(title)}"]
    amplitudes = np.full(len(drives), amplitude)
    protocol = pair_protocol(count, drives, amplitudes, injection, electrodes[:, 2:])
    factor = unit_factor(block.unit or options.voltage_unit or "", "V")
    labels = block.labels if block.labels and len(set(block.labels)) == len(values) else None
    names = tuple(f"{path.name}:{label}" for label in labels or range(1, len(values) + 1))
    return Measurements(
        protocol,
        values * (factor or 1.0),
        names if len(names) > 1 else (path.name,),
        bare=not (current_known and factor),
        times=block.times,
        format=f"{block.format} whose header names the electrodes",
        ignored=tuple(notes),
    )
