"""``Block``: the numbers of a file that does not say which measurement each one is."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats


@dataclass(frozen=True, eq=False)
class Block:
    """A file's values in the file's own shape. The layout search decides what they are.

    Attributes:
        values: Without headers, labels, and time or index columns; NaN where a cell is missing.
            Parts that the file marks as those of a complex number are joined already.
        format: What kind of file it was, for ``eit-runner inspect``.
        along: ``rows`` if the file shows that each row is a frame or a piece of one, as a time
            column does; ``columns`` likewise.
        labels: A name for each row, if the file has them.
        times: The time of each row, s from any origin, if the file has them.
        unit: The values' unit, such as ``mV``, if the file states one.
        ignored: The columns and lines that were left out, in words.
    """

    values: NDArray[np.inexact[Any]]
    format: str
    along: Literal["rows", "columns"] | None = None
    labels: tuple[str, ...] | None = None
    times: Floats | None = None
    unit: str | None = None
    ignored: tuple[str, ...] = ()
