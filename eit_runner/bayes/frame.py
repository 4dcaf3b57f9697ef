"""One frame of voltages, in the form that the likelihood takes."""

from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats, Mask


class Frame(NamedTuple):
    """The values of a frame that were measured.

    Attributes:
        values: V. A complex frame has its real parts, and then its imaginary ones, both after the
            instrument's phase has been taken out.
        measured: Which of the protocol's measurements these are, (measurements,).
    """

    values: Floats
    measured: Mask

    def real_with_gaps(self) -> Floats:
        """Return the real part of every measurement, with NaN where there is none."""
        real = self.values[: np.count_nonzero(self.measured)]
        if len(real) == len(self.measured):
            return real
        whole = np.full(len(self.measured), np.nan)
        whole[self.measured] = real
        return whole
