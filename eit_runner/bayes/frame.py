"""One frame of voltages, in the form that the likelihood takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.diagnostics.findings import Flag


class LeftOut(NamedTuple):
    """What is known of a frame's outliers.

    Attributes:
        as_measured: The frame's ``real_with_gaps`` with the outliers in it, V.
        repaired: The same with each replaced by what the other values predict, V.
        make_flag: Returns the flag that names them, given ``outlier_flag``'s ``kept_by``.
        number: How many there are.
    """

    as_measured: Floats
    repaired: Floats
    make_flag: Callable[[str | None], Flag]
    number: int


class Frame(NamedTuple):
    """The values of a frame that were measured.

    Attributes:
        values: V. A complex frame has its real parts, and then its imaginary ones, both after the
            instrument's phase has been taken out.
        measured: Which of the protocol's measurements these are, (measurements,).
        outliers_removed: Whether outliers have been taken out of both.
        left_out: What is known of those.
        too_many_outliers: Whether it has more outliers than may be taken out. They are all in it.
    """

    values: Floats
    measured: Mask
    outliers_removed: bool = False
    left_out: LeftOut | None = None
    too_many_outliers: bool = False

    def without(self, indices: Indices) -> "Frame":
        """Take out the ``values`` at ``indices``, which must list both parts of a complex one."""
        if not len(indices):
            return self
        positions, measured = np.flatnonzero(self.measured), self.measured.copy()
        measured[positions[indices % len(positions)]] = False
        return Frame(np.delete(self.values, indices), measured, outliers_removed=True)

    def real_with_gaps(self) -> Floats:
        """Return the real part of every measurement, with NaN where there is none."""
        real = self.values[: np.count_nonzero(self.measured)]
        if len(real) == len(self.measured):
            return real
        whole = np.full(len(self.measured), np.nan)
        whole[self.measured] = real
        return whole
