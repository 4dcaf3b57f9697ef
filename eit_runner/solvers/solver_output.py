"""What a solver finds beyond an image, and how that reaches a run's metrics and files."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from eit_runner.arrays import Floats
from eit_runner.diagnostics.frame_checks import Flag


class SolverOutput:
    """One frame's findings. A solver subclasses this, and puts one in each ``Estimate``.

    A run logs the metrics, stacks the arrays into result.npz, warns of the flags, and hands all
    frames' findings to the ``write`` of the solver's config, for files of its own.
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
