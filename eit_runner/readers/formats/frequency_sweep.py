"""A frequency sweep: a file's content at each of several frequencies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import Several
from eit_runner.errors import InputError
from eit_runner.readers.formats.block import Block

Content = Measurements | Block
# Instruments round their frequencies, so a request matches within this relative tolerance.
_FREQUENCY_TOLERANCE = 0.01
_MAX_LISTED = 12


@dataclass(frozen=True, eq=False)
class FrequencySweep:
    """What a reader gives when it is asked for several frequencies: the content at each, by Hz."""

    contents: dict[float, Content]


def list_frequencies(frequencies: Floats) -> str:
    """Return the first few frequencies as text for a message."""
    shown = ", ".join(f"{value:.7g}" for value in frequencies[:_MAX_LISTED])
    return shown + ", ..." * (len(frequencies) > _MAX_LISTED)


def frequency_index(frequencies: Floats, wanted: float) -> int | None:
    """Return the index of the frequency that matches ``wanted`` to rounding, or ``None``."""
    index = int(np.argmin(np.abs(frequencies - wanted)))
    return index if abs(frequencies[index] - wanted) <= _FREQUENCY_TOLERANCE * wanted else None


def read_sweep(
    path: Path, present: Floats, wanted: Several, read: Callable[[float], Content]
) -> FrequencySweep:
    """Call ``read`` for each ``wanted`` frequency, of those that are ``present`` in the file.

    If ``wanted`` is a word and not a list, all are read, in rising order.
    """
    present = np.unique(present)
    chosen: list[float] = present.tolist() if isinstance(wanted, str) else []
    for frequency in () if isinstance(wanted, str) else wanted:
        if (index := frequency_index(present, frequency)) is None:
            raise InputError(
                f"{path} has nothing at {frequency:.7g} Hz, only at {list_frequencies(present)}: "
                "list in data.frequency what both the data and the reference have"
            )
        if present[index] in chosen:
            raise InputError(
                f"{path}: two entries of data.frequency are its {present[index]:.7g} Hz: remove one"
            )
        chosen.append(float(present[index]))
    limits.check(
        len(chosen), limits.FREQUENCIES, "frequencies", path, "list some in data.frequency"
    )
    if min(chosen) <= 0:
        raise InputError(f"{path} has {min(chosen):g} Hz: list the others in data.frequency")
    return FrequencySweep({frequency: read(frequency) for frequency in chosen})


def annotated(
    read: Content | FrequencySweep, format_name: str = "", ignored: tuple[str, ...] = ()
) -> Content | FrequencySweep:
    """Set the format's name, and add to the notes on what was ``ignored``, at every frequency."""

    def annotate(part: Content) -> Content:
        return replace(part, format=format_name or part.format, ignored=(*part.ignored, *ignored))

    if isinstance(read, FrequencySweep):
        return FrequencySweep(
            {frequency: annotate(part) for frequency, part in read.contents.items()}
        )
    return annotate(read)
