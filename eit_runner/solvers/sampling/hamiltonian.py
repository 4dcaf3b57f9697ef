"""One transition of Hamiltonian Monte Carlo, with a dense metric and reflecting walls.

See Neal, "MCMC using Hamiltonian dynamics", 2011: the leapfrog integrator, linear transformations
of the variables, and the handling of constraints.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats

# A trajectory whose energy grows by this much has diverged. It is Stan's limit.
_DIVERGENT = 1000.0
# A step that needs more reflections is far too long for the corner that it is in, and is rejected.
_MOST_REFLECTIONS = 100


class Position(NamedTuple):
    """Parameters, with the potential (the negative log density) and its gradient there."""

    parameters: Floats
    potential: float
    gradient: Floats


class Walls(NamedTuple):
    """The convex region ``normals @ parameters + clearance ≥ 0``, which holds the origin."""

    normals: Floats
    clearance: float

    def slack(self, parameters: Floats) -> Floats:
        return self.normals @ parameters + self.clearance


class Target(NamedTuple):
    """A density. ``at`` gives ``None`` where it is undefined, and it is zero beyond ``walls``."""

    at: Callable[[Floats], Position | None]
    walls: Walls | None = None


class Transition(NamedTuple):
    """Where a chain is after one trajectory, and how that went."""

    position: Position
    acceptance: float
    diverged: bool
    steps: int


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The motion in ``target`` under the inverse mass matrix ``root rootᵀ``.

    Momenta are kept in the coordinates ``root⁻¹ parameters``, where they are N(0, I).
    """

    target: Target
    root: Floats

    def transition(
        self, start: Position, step_size: float, steps: int, rng: np.random.Generator
    ) -> Transition:
        """Follow a fresh momentum for ``steps`` leapfrog steps, and accept or reject the end."""
        momentum = rng.standard_normal(len(self.root))
        energy, error = start.potential + momentum @ momentum / 2, 0.0
        here, kick = start, step_size / 2 * (start.gradient @ self.root)
        for step in range(1, steps + 1):
            if (moved := self._drift(here.parameters, momentum - kick, step_size)) is None:
                return Transition(start, 0.0, False, step)
            if (reached := self.target.at(moved[0])) is None:
                return Transition(start, 0.0, True, step)
            here, kick = reached, step_size / 2 * (reached.gradient @ self.root)
            momentum = moved[1] - kick
            error = float(here.potential + momentum @ momentum / 2 - energy)
            if not error < _DIVERGENT:  # NaN too
                return Transition(start, 0.0, True, step)
        acceptance = math.exp(min(-error, 0.0))
        return Transition(here if rng.random() < acceptance else start, acceptance, False, steps)

    @cached_property
    def _normals(self) -> Floats:
        assert self.target.walls is not None
        return self.target.walls.normals @ self.root

    def _drift(
        self, parameters: Floats, momentum: Floats, time: float
    ) -> tuple[Floats, Floats] | None:
        """Move in a straight line, and bounce off each wall. Return parameters and momentum."""
        end, walls = parameters + time * (self.root @ momentum), self.target.walls
        if walls is None or walls.slack(end).min() >= 0:  # between two inner points lies no wall
            return end, momentum
        slack, path = walls.slack(parameters), np.zeros_like(momentum)
        for _ in range(_MOST_REFLECTIONS):
            rates = self._normals @ momentum
            crossed = np.flatnonzero((slack + time * rates < 0) & (rates < 0))
            if not len(crossed):
                return parameters + self.root @ (path + time * momentum), momentum
            times = -slack[crossed] / rates[crossed]
            flight, normal = float(times.min()), self._normals[crossed[times.argmin()]]
            path, slack, time = path + flight * momentum, slack + flight * rates, time - flight
            momentum = momentum - 2 * (normal @ momentum) / (normal @ normal) * normal
        return None
