"""The compiled steps of a bank of Kalman filters.

``state`` is (5, models, directions): the value, the velocity, the value's variance, their
covariance, and the velocity's variance. ``weights`` and ``scales`` are (models, groups), and
``group`` gives each direction's. The last group is the best seen.
"""

import math

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.compiling import kernel

# The probability for a frame that the kind of motion changes.
_SWITCH = 0.01
# The noise that really varies between frames is a share of the stated noise, which also covers
# lasting errors. Below this share, the solver's tolerance would show as motion.
_LEAST_SCALE = 0.02
# One frame raises that share by at most as much as this squared innovation does.
_OUTLIER = 4.0
# Noise alone seldom gives a group a mean squared innovation of this many variances.
_QUIET = 3.0

_compiled = kernel(error_model="numpy", no_cfunc_wrapper=True)


@_compiled
def advance(
    state: Floats,
    weights: Floats,
    group: Indices,
    walk: Floats,
    trend: Floats,
    unit: Floats,
    jolt: Floats,
    step: float,
) -> None:
    """Mix the models, and predict ``step`` ahead. ``jolt`` is process noise that all share."""
    models, count = state.shape[1:]
    arriving = _SWITCH / models
    for i in range(count):
        for row in range(5):
            mean = 0.0
            for m in range(models):
                mean += weights[m, group[i]] * state[row, m, i]
            for m in range(models):
                share = arriving / ((1 - _SWITCH) * weights[m, group[i]] + arriving)
                state[row, m, i] += share * (mean - state[row, m, i])
    for m in range(models):
        for g in range(weights.shape[1]):
            weights[m, g] = (1 - _SWITCH) * weights[m, g] + arriving
        moves = 1.0 if trend[m] else 0.0
        for i in range(count):
            velocity, covariance = moves * state[1, m, i], moves * state[3, m, i]
            # The velocity's noise is white in continuous time, so two steps equal their sum.
            own, noise = moves * state[4, m, i], trend[m] * unit[i] * step
            growth = 2 * covariance + step * (own + noise / 3) + walk[m] * unit[i] + jolt[i]
            state[0, m, i] += step * velocity
            state[1, m, i] = velocity
            state[2, m, i] += step * growth
            state[3, m, i] = covariance + step * (own + noise / 2)
            state[4, m, i] = own + noise


@_compiled
def blend(state: Floats, weights: Floats, group: Indices, variance: Floats, out: Floats) -> None:
    """Write the one Gaussian that updates as the bank does, for a frame of ``variance``."""
    for i in range(len(group)):
        total = 0.0
        for m in range(len(weights)):
            share = weights[m, group[i]] / (state[2, m, i] + variance[i])
            total += share
            out[0, i] += share * state[0, m, i]
            out[1, i] += share * state[2, m, i]
        out[0, i] /= total
        out[1, i] /= total


@_compiled
def update(
    state: Floats,
    weights: Floats,
    scales: Floats,
    group: Indices,
    observed: Floats,
    variance: Floats,
    slack: Floats,
    noisy: Floats,
    rate: float,
    varying: Floats,
) -> tuple[float, float]:
    """Update the models, their weights, and at ``rate`` their scales of the noise.

    Write the share of each direction's variance that averaging can remove into ``varying``. Return
    the mean squared innovation over the expected one, and the variance by which the best-seen
    directions moved unpredictably.
    """
    models, groups = weights.shape
    cost, start, surprise, excess, information = np.empty(models), 0, 0.0, 0.0, 0.0
    for g in range(groups):
        end = start
        while end < len(group) and group[end] == g:
            end += 1
        for i in range(start, end if g == groups - 1 else start):
            miss = observed[i]
            for m in range(models):
                miss -= weights[m, g] * state[0, m, i]
            excess += miss * miss / (variance[i] + slack[i]) - _QUIET
            information += 1 / (variance[i] + slack[i])
        log_ratio, least = 0.0, math.inf
        for m in range(models):
            squares, volume = 0.0, 1.0
            for i in range(start, end):
                innovation, total = observed[i] - state[0, m, i], state[2, m, i] + variance[i]
                expected = total * noisy[i] * scales[m, g] + slack[i]
                squares += innovation * innovation / expected
                volume *= expected / variance[i]
                gain, velocity_gain = state[2, m, i] / total, state[3, m, i] / total
                state[0, m, i] += gain * innovation
                state[1, m, i] += velocity_gain * innovation
                state[4, m, i] -= velocity_gain * state[3, m, i]
                state[3, m, i] = velocity_gain * variance[i]
                state[2, m, i] = gain * variance[i]
            cost[m], ratio = (squares + math.log(volume)) / 2, squares / (end - start)
            least = min(least, cost[m])
            log_ratio += weights[m, g] * math.log(ratio + 1e-300)
            scale = scales[m, g] * (1 + rate * (min(ratio, _OUTLIER) - 1))
            scales[m, g] = min(max(scale, _LEAST_SCALE), 1.0)
        surprise += math.exp(log_ratio) / groups
        total = scale = 0.0
        for m in range(models):
            weights[m, g] *= math.exp(least - cost[m])
            total += weights[m, g]
        for m in range(models):
            weights[m, g] /= total
            scale += weights[m, g] * scales[m, g]
        for i in range(start, end):
            varying[i] = scale * noisy[i]
        start = end
    return surprise, max(excess, 0.0) / information
