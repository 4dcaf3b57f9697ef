"""Choosing the reconstructor for an objective."""

from dataclasses import dataclass

from eit_runner.bayes.expansion import Expansion
from eit_runner.bayes.objective import Objective
from eit_runner.solvers.compiled import CompiledReconstructor, can_compile
from eit_runner.solvers.compression import compressed
from eit_runner.solvers.gauss_newton import Options
from eit_runner.solvers.linearised import LinearisedReconstructor
from eit_runner.solvers.reconstructor import Reconstructor


@dataclass(frozen=True)
class MapSearch:
    """How the maximum a posteriori estimate is sought, with no setting left open.

    Attributes:
        options: Of the iteration.
        compiled: Use the compiled kernel where it applies.
        one_step: Take a single step from the background, in place of the iteration.
    """

    options: Options
    compiled: bool = True
    one_step: bool = False

    def iterated(self) -> "MapSearch":
        """Return a search that runs to the minimum: this one, unless it is cut short."""
        usual = Options()
        if self.one_step or self.options.max_iterations < usual.max_iterations:
            return MapSearch(usual, self.compiled)
        return self

    def reconstructor(self, expansion: Expansion, objective: Objective) -> Reconstructor:
        """Return a reconstructor that is ready for its first frame."""
        if self.one_step:
            return LinearisedReconstructor(objective, expansion, self.options).prepared()
        if self.compiled and can_compile(objective):
            return CompiledReconstructor(compressed(objective), expansion, self.options).prepared()
        return Reconstructor(objective, expansion, self.options).prepared()
