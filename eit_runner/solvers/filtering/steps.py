"""The compiled steps of the interacting multiple models. ``motion.py`` has their equations.

state          (5, models, directions): the value, the velocity, the value's variance, their
               covariance, and the velocity's variance
weights        (models, groups): the probability of each model
noise_scales   (models, groups): the share of the stated noise that varies between frames
group          (directions,): ascending; the last group is the best determined
"""

import math

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.compiling import kernel

# The probability for a frame that the kind of motion changes.
_SWITCH_PROBABILITY = 0.01
# The noise that really varies between frames is a share of the stated noise, which also covers
# lasting errors. Below this share, the solver's tolerance would show as motion.
_LOWEST_NOISE_SCALE = 0.02
# One frame raises that share by at most as much as this squared innovation does.
_INNOVATION_CAP = 4.0
# Noise alone seldom gives a group a mean squared innovation of this many variances.
_MOTION_THRESHOLD = 3.0

_compiled = kernel(error_model="numpy", no_cfunc_wrapper=True)


@_compiled
def advance(
    state: Floats,
    weights: Floats,
    group: Indices,
    walk: Floats,
    trend: Floats,
    frame_variance: Floats,
    shared_noise: Floats,
    step: float,
) -> None:
    """Mix the models, and predict ``step`` ahead. ``shared_noise`` adds to every model's q r."""
    models, count = state.shape[1:]
    switch_in = _SWITCH_PROBABILITY / models
    for i in range(count):
        for row in range(5):
            mean = 0.0
            for m in range(models):
                mean += weights[m, group[i]] * state[row, m, i]
            for m in range(models):
                share = switch_in / ((1 - _SWITCH_PROBABILITY) * weights[m, group[i]] + switch_in)
                state[row, m, i] += share * (mean - state[row, m, i])
    for m in range(models):
        for g in range(weights.shape[1]):
            weights[m, g] = (1 - _SWITCH_PROBABILITY) * weights[m, g] + switch_in
        has_velocity = 1.0 if trend[m] else 0.0
        for i in range(count):
            velocity, covariance = has_velocity * state[1, m, i], has_velocity * state[3, m, i]
            # The velocity's noise is white in continuous time, so two steps equal their sum.
            velocity_variance = has_velocity * state[4, m, i]
            noise = trend[m] * frame_variance[i] * step
            growth = (
                2 * covariance
                + step * (velocity_variance + noise / 3)
                + walk[m] * frame_variance[i]
                + shared_noise[i]
            )
            state[0, m, i] += step * velocity
            state[1, m, i] = velocity
            state[2, m, i] += step * growth
            state[3, m, i] = covariance + step * (velocity_variance + noise / 2)
            state[4, m, i] = velocity_variance + noise


@_compiled
def blend(state: Floats, weights: Floats, group: Indices, variance: Floats, out: Floats) -> None:
    """Write the mean and variance of the one Gaussian that updates as the bank does.

    For a frame of ``variance`` R, a model of variance P counts by its weight over P + R. ``out`` is
    (2, directions), and starts at zero.
    """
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
    noise_scales: Floats,
    group: Indices,
    observed: Floats,
    variance: Floats,
    gap_variance: Floats,
    noise_share: Floats,
    rate: float,
    removable_share: Floats,
) -> tuple[float, float]:
    """Update the models, their weights, and at ``rate`` their scales of the noise.

    Write the share of each direction's variance that averaging can remove into ``removable_share``.
    Return the mean squared innovation over the expected one, and the variance by which the
    best-determined directions moved unpredictably.
    """
    models, groups = weights.shape
    cost = np.empty(models)  # each model's negative log likelihood, for one group
    start = 0
    innovation_ratio = excess = information = 0.0
    for g in range(groups):
        end = start
        while end < len(group) and group[end] == g:
            end += 1
        # Only the best-determined group measures the motion that no model predicted.
        for i in range(start, end if g == groups - 1 else start):
            mean_innovation = observed[i]
            for m in range(models):
                mean_innovation -= weights[m, g] * state[0, m, i]
            excess += (
                mean_innovation * mean_innovation / (variance[i] + gap_variance[i])
                - _MOTION_THRESHOLD
            )
            information += 1 / (variance[i] + gap_variance[i])
        # The Kalman update of each model, and the likelihood of its innovations.
        log_ratio, lowest_cost = 0.0, math.inf
        for m in range(models):
            squares, determinant = 0.0, 1.0
            for i in range(start, end):
                innovation, total = observed[i] - state[0, m, i], state[2, m, i] + variance[i]
                expected = total * noise_share[i] * noise_scales[m, g] + gap_variance[i]
                squares += innovation * innovation / expected
                determinant *= expected / variance[i]
                gain, velocity_gain = state[2, m, i] / total, state[3, m, i] / total
                state[0, m, i] += gain * innovation
                state[1, m, i] += velocity_gain * innovation
                state[4, m, i] -= velocity_gain * state[3, m, i]
                state[3, m, i] = velocity_gain * variance[i]
                state[2, m, i] = gain * variance[i]
            cost[m], ratio = (squares + math.log(determinant)) / 2, squares / (end - start)
            lowest_cost = min(lowest_cost, cost[m])
            log_ratio += weights[m, g] * math.log(ratio + 1e-300)
            scale = noise_scales[m, g] * (1 + rate * (min(ratio, _INNOVATION_CAP) - 1))
            noise_scales[m, g] = min(max(scale, _LOWEST_NOISE_SCALE), 1.0)
        innovation_ratio += math.exp(log_ratio) / groups
        # Bayes' rule for the weights.
        total = scale = 0.0
        for m in range(models):
            weights[m, g] *= math.exp(lowest_cost - cost[m])
            total += weights[m, g]
        for m in range(models):
            weights[m, g] /= total
            scale += weights[m, g] * noise_scales[m, g]
        for i in range(start, end):
            removable_share[i] = scale * noise_share[i]
        start = end
    return innovation_ratio, max(excess, 0.0) / information
