"""What a solver finds beyond an image, and how that reaches a run's metrics and files."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from eit_runner.arrays import Floats
from eit_runner.diagnostics.findings import Flag


class SolverOutput:
    """What one frame gave beyond its image. A solver puts a subclass in ``Estimate.findings``.

    A run logs the metrics, stacks the arrays into result.npz, and warns of the flags.
    """

    over_frames: ClassVar[Mapping[str, Callable[[Floats], Any]]] = {}
    """For a metric whose value for a series is not the mean: the function that gives it."""

    def metrics(self) -> dict[str, float]:
        """Return numbers by name, the same names for every frame; NaN for what does not apply."""
        return {}

    def arrays(self) -> dict[str, Any]:
        """Return arrays by name, with the same names and shapes for every frame."""
        return {}

    def flags(self) -> tuple[Flag, ...]:
        """Return the solver's own reasons to doubt the image."""
        return ()
