"""Backtracking line search with Armijo's condition and parabolic interpolation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Found = TypeVar("Found")

# Armijo's condition: a step must gain this share of what the slope predicts.
SUFFICIENT_DECREASE = 0.1
# A descent direction gains something long before this step length, so here the search has stalled.
SHORTEST_STEP = 1e-5
# Safeguards on the parabola: a rejected step shrinks to between these shares of its length.
SMALLEST_SHARE = 0.25
LARGEST_SHARE = 0.7


@dataclass(frozen=True)
class LineSearch:
    """Shortens a step of length t until f(t) ≤ f(0) + ``sufficient_decrease`` · t · f'(0)."""

    sufficient_decrease: float = SUFFICIENT_DECREASE
    shortest_step: float = SHORTEST_STEP
    smallest_share: float = SMALLEST_SHARE
    largest_share: float = LARGEST_SHARE

    def __call__(
        self,
        evaluate: Callable[[float], tuple[float, Found] | None],
        value: float,
        slope: float,
        length: float = 1.0,
    ) -> tuple[float, float, Found] | None:
        """Return the accepted t and what ``evaluate`` gave there, or ``None`` if there is none.

        Args:
            evaluate: Gives f(t) and anything else worth keeping, or ``None`` where f is undefined.
            value: f(0).
            slope: f'(0).
            length: The first t to try.
        """
        while length >= self.shortest_step:
            if (evaluated := evaluate(length)) is None:
                length /= 2  # there is no parabola to fit
                continue
            trial, found = evaluated
            if trial <= value + self.sufficient_decrease * length * slope:
                return length, trial, found
            # The minimum of the parabola through f(0), f'(0) and f(t), as a share of t.
            share = -slope * length / (2 * (trial - value - length * slope))
            if share > self.smallest_share:
                length *= min(share, self.largest_share)
            else:  # also where f(t) is NaN
                length *= self.smallest_share
        return None
