"""A greedy search for the set of objects with the highest evidence."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from eit_runner.arrays import Floats
from eit_runner.geometry.slices import label_view
from eit_runner.solvers.outlines.bodies import Body
from eit_runner.solvers.outlines.fitting import Fit, Fitter
from eit_runner.solvers.outlines.moves import Moves
from eit_runner.solvers.outlines.texture import Texture, texture_modes

# A new object is tried if a blob alone gains this share of the price: its outline can gain more.
_PROMISING = 0.75
# A level this many standard deviations from the extreme is fitted again without the pull.
_CLEARLY = 4.0


class Found(NamedTuple):
    """The best fit.

    Attributes:
        settled: Whether it came to rest, and no move was left to try.
        history: The cost of each fit that was accepted.
        residual: Of the whitened data, after objects and texture.
        texture: The standard deviation of the log conductivity that no object accounts for.
    """

    fit: Fit
    settled: bool
    history: list[float]
    residual: Floats
    texture: float


@dataclass(frozen=True, eq=False)
class Search:
    """Accepts the first move that raises the evidence, until none does.

    Attributes:
        price: What an object must gain beyond its Occam factor, in twice the log evidence.
        pull: The slope of the levels' log prior density toward insulator and metal.
        max_solves: No further round of moves starts after this many forward solves.
        weight: That of ``Fitter``.
    """

    moves: Moves
    price: float
    pull: float
    max_solves: int
    weight: float = 1.0

    @cached_property
    def _texture_modes(self) -> Floats:
        return texture_modes(self.moves.patch_centres, self.moves.model.fem.mesh.diameter)

    def prepared(self) -> "Search":
        """Do the work that depends on no frame, so that no frame's time includes it."""
        model = self.moves.model
        model.jacobian(model.solve(model.empty()))
        _ = self._texture_modes, model.level_sets.edges, label_view(model.fem.mesh)
        return self

    def run(self, operator: Floats, data: Floats, start: Body, texture_std: float) -> Found:
        """Fit ``operator · response`` to the whitened ``data``."""
        model = self.moves.model
        solved = model.solve(start)
        sensitivities = operator @ model.sensitivities(solved, self.moves.patches)
        texture = Texture.of(sensitivities @ self._texture_modes, texture_std)
        fitter = Fitter(
            model, texture.whiten(operator), texture.whiten(data), self.pull, self.weight
        )
        best, rested = fitter.fit(solved)
        history, tried, exhausted = [self._cost(best)], set[object](), False
        while not exhausted and fitter.solves < self.max_solves:
            if better := self._improved(fitter, best, tried):
                best, rested = better
                history.append(self._cost(best))
            exhausted = not better
        extreme = best.may_be_extreme(_CLEARLY)
        fitter.pull, rested = self.pull * extreme, rested and bool(extreme.all() or not self.pull)
        while not rested and fitter.solves < self.max_solves:
            best, rested = fitter.fit(best.solved)

        noise, outlines = best.variance**0.5, best.body.parameters
        outlines[best.body.levels] = 0.0  # the prior's mean
        residual, jacobian = (
            noise * texture.whiten(each, -1) for each in (best.residual, best.jacobian)
        )
        left = noise * texture.likeliest_std(jacobian @ outlines - residual, jacobian, noise)
        return Found(best, rested and exhausted, history, texture.whiten(residual, 2), left)

    def _cost(self, fit: Fit) -> float:
        return fit.cost + self.price * len(fit.body.signs)

    def _improved(self, fitter: Fitter, best: Fit, tried: set[object]) -> tuple[Fit, bool] | None:
        moves = self.moves
        sensitivities = fitter.operator @ moves.model.sensitivities(best.solved, moves.patches)
        for move in itertools.chain(
            moves.removals(best, self.price),
            moves.merges(best),
            moves.additions(best, sensitivities / best.variance**0.5, _PROMISING * self.price),
            moves.splits(best),
        ):
            if move.name in tried:
                continue
            tried.add(move.name)
            to_beat = self._cost(best) - self.price * len(move.body.signs)
            fit, rested = fitter.fit(fitter.solve(move.body), to_beat)
            if fit.cost < to_beat:
                return fit, rested
        return None
