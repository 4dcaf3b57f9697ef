"""A file's content at several frequencies."""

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
# Instruments round their frequencies, so a request matches within this share.
_TOLERANCE = 0.01
_LISTED = 12


@dataclass(frozen=True, eq=False)
class Sweep:
    """What a reader gives when it is asked for several frequencies: the content at each, by Hz."""

    contents: dict[float, Content]


def listing(frequencies: Floats) -> str:
    shown = ", ".join(f"{value:.7g}" for value in frequencies[:_LISTED])
    return shown + ", ..." * (len(frequencies) > _LISTED)


def nearest(frequencies: Floats, wanted: float) -> int | None:
    """Return the place of ``wanted`` among ``frequencies``, if it is there."""
    place = int(np.argmin(np.abs(frequencies - wanted)))
    return place if abs(frequencies[place] - wanted) <= _TOLERANCE * wanted else None


def read_sweep(
    path: Path, present: Floats, wanted: Several, read: Callable[[float], Content]
) -> Sweep:
    """``read`` each ``wanted`` one of the frequencies ``present``; all of them in rising order."""
    present = np.unique(present)
    chosen: list[float] = present.tolist() if isinstance(wanted, str) else []
    for frequency in () if isinstance(wanted, str) else wanted:
        if (place := nearest(present, frequency)) is None:
            raise InputError(
                f"{path} has nothing at {frequency:.7g} Hz, only at {listing(present)}: list in "
                "data.frequency what both the data and the reference have"
            )
        if present[place] in chosen:
            raise InputError(
                f"{path}: two entries of data.frequency are its {present[place]:.7g} Hz: remove one"
            )
        chosen.append(float(present[place]))
    limits.check(
        len(chosen), limits.FREQUENCIES, "frequencies", path, "list some in data.frequency"
    )
    if min(chosen) <= 0:
        raise InputError(f"{path} has {min(chosen):g} Hz: list the others in data.frequency")
    return Sweep({frequency: read(frequency) for frequency in chosen})


def amended(
    read: Content | Sweep, kind: str = "", ignored: tuple[str, ...] = ()
) -> Content | Sweep:
    """Name the ``kind`` of file, and add to what was ``ignored``, at every frequency."""

    def amend(part: Content) -> Content:
        return replace(part, format=kind or part.format, ignored=(*part.ignored, *ignored))

    if isinstance(read, Sweep):
        return Sweep({frequency: amend(part) for frequency, part in read.contents.items()})
    return amend(read)
