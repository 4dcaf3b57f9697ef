"""Several Hamiltonian chains, which tune one step size, metric and trajectory length together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.solvers.sampling.hamiltonian import Dynamics, Position, Target, Transition

# A unit Gaussian forgets its start in a quarter of its period. Each trajectory's length is drawn
# from this range of multiples of that, so that no direction resonates.
_QUARTER_PERIOD, _JITTER = math.pi / 2, (0.5, 1.5)
# The metric is estimated from the warm-up draws between these shares of the warm-up. Before them
# the chains find the bulk of the posterior, and after them the step size settles.
_WINDOWS = (0.1, 0.25, 0.5, 0.8)
# The metric so far counts as this many draws, which decides the directions that no draw explored.
_PRIOR_DRAWS = 5.0
# Dual averaging's γ, t₀ and κ (Hoffman and Gelman, 2014). Their γ is 0.05. A larger one damps the
# step's swings, which a window of a few dozen draws is too short to average out.
_SHRINKAGE, _DELAY, _FORGETTING = 0.15, 10.0, 0.75
# A Gaussian's draws lie half a unit of potential for each parameter above its mode. A start may
# lie this many units above it, and is otherwise drawn in by halves.
_HIGHEST_START, _HALVINGS = 5.0, 30
# A mode on a wall is moved inside, until it has this share of the origin's clearance.
_INSIDE = 1e-3


class Chains(NamedTuple):
    """The draws after the warm-up. Each array starts with the axes (chains, draws)."""

    parameters: Floats
    log_density: Floats
    acceptance: Floats
    diverged: Mask
    steps: Indices
    step_size: float


@dataclass
class _StepSize:
    """Nesterov's dual averaging of the log step size, toward an ``acceptance`` rate."""

    acceptance: float
    first: float

    def __post_init__(self) -> None:
        self.current = self.settled = self.first
        self._count, self._shortfall = 0, 0.0

    def learn(self, acceptance: float) -> None:
        self._count += 1
        self._shortfall += (self.acceptance - acceptance - self._shortfall) / (self._count + _DELAY)
        change = -math.sqrt(self._count) / _SHRINKAGE * self._shortfall
        self.current = min(self.first * math.exp(change), _QUARTER_PERIOD)
        self.settled *= (self.current / self.settled) ** self._count**-_FORGETTING


def run_chains(
    target: Target,
    mode: Floats,
    root: Floats,
    generators: Sequence[np.random.Generator],
    *,
    warmup: int,
    draws: int,
    acceptance: float,
    max_steps: int,
    advance: Callable[[], None] = lambda: None,
) -> Chains:
    """Sample ``target``, from starts drawn from its approximation N(``mode``, ``root rootᵀ``).

    Args:
        generators: One for each chain.
        warmup: The transitions of each chain that tune the sampler, and are discarded.
        draws: Those that follow.
        acceptance: The mean acceptance probability that the step size is tuned to.
        max_steps: The most leapfrog steps in a trajectory.
        advance: Called whenever all chains have made a transition.
    """
    dynamics, length = Dynamics(target, root), _QUARTER_PERIOD
    positions = [_start(target, mode, root, rng) for rng in generators]

    def move(step_size: float) -> list[Transition]:
        moves = []
        for chain, rng in enumerate(generators):
            time = min(length, max_steps * step_size / _JITTER[1]) * rng.uniform(*_JITTER)
            steps = min(math.ceil(time / step_size), max_steps)
            moves.append(dynamics.transition(positions[chain], time / steps, steps, rng))
            positions[chain] = moves[-1].position
        advance()
        return moves

    # Leapfrog's best step in a unit Gaussian falls with the fourth root of the dimension.
    step = _StepSize(acceptance, len(mode) ** -0.25)
    first, *ends = (round(share * warmup) for share in _WINDOWS)
    window: list[list[Position]] = []
    for done in range(1, warmup + 1):
        step.learn(float(np.mean([each.acceptance for each in move(step.current)])))
        if done > first:
            window.append(list(positions))
        if done in ends and len(window) > 1:
            root, widest = _metric(dynamics.root, window)
            dynamics, length = Dynamics(target, root), _QUARTER_PERIOD * widest
            step, window = _StepSize(acceptance, step.settled), []

    parameters = np.empty((len(generators), draws, len(mode)))
    records = np.empty((4, len(generators), draws))
    for draw in range(draws):
        for chain, (position, *outcome) in enumerate(move(step.settled)):
            parameters[chain, draw] = position.parameters
            records[:, chain, draw] = -position.potential, *outcome
    log_density, accepted, diverged, steps = records
    return Chains(parameters, log_density, accepted, diverged > 0, steps.astype(int), step.settled)


def _start(target: Target, mode: Floats, root: Floats, rng: np.random.Generator) -> Position:
    """Draw from the approximation, so that chains start apart and R-hat can tell if they meet."""
    walls = target.walls
    if walls is not None:
        depth = 1 - walls.slack(mode).min() / walls.clearance
        mode = mode * (1 - _INSIDE) / max(depth, 1 - _INSIDE)
    centre, offset = target.at(mode), root @ rng.standard_normal(len(mode))
    assert centre is not None, "the search for the mode ends at a physical body"
    for _ in range(_HALVINGS):
        if walls is None or walls.slack(mode + offset).min() > 0:
            start = target.at(mode + offset)
            if start and start.potential < centre.potential + _HIGHEST_START * len(mode):
                return start
        offset /= 2
    return centre


def _metric(root: Floats, window: list[list[Position]]) -> tuple[Floats, float]:
    """Return a better ``root``, and the target's largest standard deviation in its coordinates.

    The new covariance is the geometric mean of the draws' covariance and the inverse of their
    gradients'. That minimises the Fisher divergence from a unit Gaussian, as nutpie's metric does.
    For a Gaussian target the two sampling errors cancel, so a few draws do not spoil a good start.
    """
    parameters = np.array([[each.parameters for each in row] for row in window])
    gradients = np.array([[each.gradient for each in row] for row in window])
    points = (parameters - parameters.mean(axis=(0, 1))) @ np.linalg.inv(root).T
    slopes = (gradients - gradients.mean(axis=(0, 1))) @ root
    half = _power(_scatter(slopes), 0.5)
    inverse = np.linalg.inv(half)
    change = _power(inverse @ _power(half @ _scatter(points) @ half, 0.5) @ inverse, 0.5)
    # The widest direction is found in half of the draws and measured in the rest, since the largest
    # eigenvalue of a sample covariance is far too large.
    points = points @ np.linalg.inv(change)
    early, late = np.array_split(points, 2)
    widths = [
        np.sqrt(np.mean((other @ np.linalg.eigh(_scatter(one))[1][:, -1]) ** 2))
        for one, other in ((early, late), (late, early))
    ]
    return root @ change, max(1.0, float(np.mean(widths)))


def _scatter(values: Floats) -> Floats:
    rows = values.reshape(-1, values.shape[-1])
    return rows.T @ rows + _PRIOR_DRAWS * np.eye(rows.shape[1])


def _power(matrix: Floats, exponent: float) -> Floats:
    """Raise a positive definite matrix to a power. Rounding must not make it singular."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(np.finfo(float).eps * values[-1]) ** exponent) @ vectors.T
