"""How well the model explains the frames, in figures that a learned noise cannot improve.

Learning brings χ² near 1 whatever is wrong. What still tells is how large the errors had to be made
for that, beside the errors that the instrument is known to have.
"""

import math
from dataclasses import dataclass

from eit_runner.data.measurements import TYPICAL_RELATIVE_NOISE
from eit_runner.diagnostics.findings import Finding

UNEXPLAINED = "unexplained"
"""The code of the finding."""
# The model is the likelier cause if its part is this many times the instrument's,
_OVER_INSTRUMENT = 2.0
# this share of the signal, of which public tanks' objects leave up to a tenth,
_LEAST_SHARE = 0.15
# and this share of the voltages, since a quiet instrument resolves every flaw of a weak signal.
_LEAST_ERROR = 0.01
# Where nothing shows the noise, it may be this share of the voltages.
_NOISY_INSTRUMENT = 2 * TYPICAL_RELATIVE_NOISE


@dataclass(frozen=True)
class Explanation:
    """Root mean squares over the learned frames, as shares of each voltage.

    Attributes:
        signal: The change from the empty tank.
        unexplained: What neither the images nor the instrument's terms account for.
        instrument: The noise that reciprocity or repeats show, if the data has either.
    """

    signal: float
    unexplained: float
    instrument: float | None = None

    def metrics(self) -> dict[str, float]:
        """Return the two errors as shares of the signal."""
        errors = {"misfit.unexplained": self.unexplained, "misfit.instrument": self.instrument}
        return {name: error / self.signal for name, error in errors.items() if error is not None}

    def findings(self) -> tuple[Finding, ...]:
        """Warn if much is unexplained, and the instrument's noise does not account for it."""
        noise = _NOISY_INSTRUMENT if self.instrument is None else self.instrument
        of_model = math.sqrt(max(self.unexplained**2 - noise**2, 0.0))
        if of_model < max(_OVER_INSTRUMENT * noise, _LEAST_SHARE * self.signal, _LEAST_ERROR):
            return ()
        shown = "even a noisy instrument has" if self.instrument is None else "the instrument shows"
        text = (
            f"the model leaves {self.unexplained / self.signal:.0%} of the signal unexplained, "
            f"where {shown} {noise / self.signal:.1%}: the model is the likelier cause, whatever "
            "chi² says. Check the shape, the electrodes' places and order, and the reference"
        )
        return (Finding(UNEXPLAINED, text),)
