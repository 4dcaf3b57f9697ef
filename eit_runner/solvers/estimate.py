"""What a solver gives for one frame."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from eit_runner.arrays import Floats
from eit_runner.bayes.expansion import Uncertainty
from eit_runner.diagnostics.frame_checks import Flag
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior
from eit_runner.solvers.gauss_newton import CONVERGED
from eit_runner.solvers.solver_output import SolverOutput
from eit_runner.threads import single_threaded_blas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage


@dataclass(frozen=True, eq=False)
class Estimate:
    """One frame's image. Its error bars, misfit and flags are computed when first asked for.

    Attributes:
        conductivity: (nodes,), S/m.
        status: ``converged``, or what went wrong instead.
        history: The objective at each iteration.
        parameters: The whitened coefficients, if the solver has any, (parameters,).
        seconds: The time from the voltages to ``conductivity``.
        findings: What else the solver found, such as samples.
        susceptivity: ωε, if the frame is complex, (nodes,), S/m.
    """

    mesh: Mesh = field(repr=False)
    prior: Prior = field(repr=False)
    conductivity: Floats
    status: str
    seconds: float
    find_uncertainty: Callable[[], Uncertainty | None] = field(repr=False)
    find_misfit: Callable[[], float] = field(repr=False)
    find_flags: Callable[[Floats, float], tuple[Flag, ...]] = field(repr=False)
    history: list[float] = field(default_factory=list)
    parameters: Floats | None = None
    find_evidence: Callable[[float], float] | None = field(default=None, repr=False)
    findings: SolverOutput | None = field(default=None, repr=False)
    susceptivity: Floats | None = None

    @property
    def logarithmic(self) -> bool:
        return self.prior.logarithmic

    @property
    def converged(self) -> bool:
        return self.status == CONVERGED

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        with single_threaded_blas():
            return self.find_uncertainty()

    @property
    def std(self) -> Floats | None:
        """The posterior standard deviation, (nodes,), S/m; ``None`` if the solver gives none."""
        return None if self.uncertainty is None else self.uncertainty.conductivity

    @property
    def susceptivity_std(self) -> Floats | None:
        return None if self.uncertainty is None else self.uncertainty.susceptivity

    @cached_property
    def chi2_per_datum(self) -> float:
        """The misfit: about 1 if the model and the noise model are right."""
        with single_threaded_blas():
            return self.find_misfit()

    @cached_property
    def flags(self) -> tuple[Flag, ...]:
        """The reasons to doubt this image, each with a ``code`` and a ``text``; none if good."""
        own = () if self.findings is None else self.findings.flags()
        return self.find_flags(self.conductivity, self.chi2_per_datum) + own

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the frame, which ranks priors; NaN if it is unknown."""
        if self.find_evidence is None or self.uncertainty is None:
            return float("nan")
        return self.find_evidence(self.uncertainty.log_volume)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "AxesImage":
        """Draw the conductivity into ``ax``. The ``options`` are those of ``eit_runner.plot``."""
        from eit_runner.plotting import plot

        scale = {"background": self.prior.background, "logarithmic": self.prior.logarithmic}
        return plot(self.mesh, self.conductivity, ax, **(scale | options))
