"""Tests on one vector of voltages, which the checks of recordings, set-ups and frames share.

``expected`` is always the empty tank's voltages, measured or modelled, and a ``ratio`` is a frame's
voltages over them. Electrodes count from 1.
"""

from dataclasses import replace

import numpy as np

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.data.leads import Leads
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator
from eit_runner.linear_algebra import inverse_root

LARGE_SHARE = 0.3
"""Below this share of the median size, noise or an object may decide a value's sign."""
FEWEST_CLIPPED = 3
"""Fewer values than this may share the largest size by accident."""
CLIPPED_FACTOR = 1.3
"""A value counts as altered by clipping if it is off the empty tank's by more than this factor."""
FEWEST_PER_ELECTRODE = 4
"""A statistic of fewer values than this says nothing about an electrode."""

# An object beside an electrode changes its voltages too, but keeps their sign and keeps their ratio
# to the empty tank's in this range. A broken lead gives zero, noise, or one large value.
_LEAST_RATIO = 0.03
_GREATEST_RATIO = 12.0
# Values above this share of the largest size lie at the converter's limit, if it has been reached.
_AT_LIMIT_SHARE = 0.9995
# Dead electrodes explain a frame only if less than this share of the other values is wrong.
_STRAY_SHARE = 0.1
# If this share of the electrodes carries current at once, as under trigonometric drive, a wrong
# value cannot be blamed on one of them.
_ALL_DRIVEN_SHARE = 0.6
# One spoilt difference accuses both of its electrodes alike. This extra weight on the positive one
# breaks the tie, since a channel is named after it. An electrode whose potential is lost spoils
# both of its differences, and so outweighs that.
_POSITIVE_LEAD_WEIGHT = 0.2
# No divisor is below this share of the largest value, which keeps weighted fits well conditioned.
_LEAST_DIVISOR = 1e-4


def large_values(expected: Floats, share: float = LARGE_SHARE) -> Mask:
    """Mark the values that are large enough to divide by: above ``share`` of the median size."""
    sizes = np.abs(expected)
    return sizes > share * np.median(sizes)


def relative_error_divisor(values: Floats) -> Floats:
    """Return |v| + median |v| / 2, by which errors are made relative without favouring small v.

    It is kept positive even if most ``values`` are zero.
    """
    sizes = np.abs(values)
    return np.asarray(
        np.maximum(sizes + 0.5 * np.median(sizes), _LEAST_DIVISOR * sizes.max(initial=0))
    )


def impossible_ratios(ratio: Floats) -> Mask:
    """Mark the ratios to the empty tank's voltages that no object gives."""
    return (ratio < _LEAST_RATIO) | (ratio > _GREATEST_RATIO)


def at_largest_size(voltages: Floats) -> Mask:
    """Mark the values that share the largest size, as clipped ones do. NaN is not marked."""
    sizes = np.abs(voltages)
    return sizes > _AT_LIMIT_SHARE * np.fmax.reduce(sizes)


def clipped_values(voltages: Floats, expected: Floats, unequal_only: bool = True) -> Mask | None:
    """Mark the values that a saturated converter has cut off; ``None`` if there are none.

    Several values must share the largest size, and at least one should have been clearly larger.
    Symmetry also repeats the largest value, but then the empty tank's are equal there too.
    ``unequal_only`` rules that out, for values that an object or a gain may have scaled.
    """
    at_limit = at_largest_size(voltages)
    if np.count_nonzero(at_limit) < FEWEST_CLIPPED:
        return None
    unclipped = np.abs(expected[at_limit])
    bound = np.abs(voltages[at_limit]).max()
    if unequal_only:
        bound = max(bound, unclipped.min())
    return at_limit if unclipped.max() > CLIPPED_FACTOR * bound else None


def blamable_leads(protocol: Protocol) -> Leads:
    """Return the electrodes on which a wrong value of each measurement can be blamed."""
    leads = Leads.of(protocol)
    if leads.drives.mean() < _ALL_DRIVEN_SHARE:
        return leads
    return replace(leads, drives=np.zeros_like(leads.drives))


def dead_electrodes(leads: Leads, wrong: Mask, judged: Mask, least_share: float) -> list[int]:
    """Return the electrodes that account for the ``wrong`` values among the ``judged`` ones.

    The search is greedy. It takes the electrode with the largest share of wrong values, among its
    readings or under its injections, sets its measurements aside, and repeats while that share is
    at least ``least_share``. The result is empty if many wrong values remain, or if more than a
    quarter of the electrodes would be dead.
    """
    dead: list[int] = []
    remaining = judged.copy()
    while len(dead) <= leads.reads.shape[1] // 4 and remaining.any():
        shares = np.maximum(
            _wrong_shares(wrong, leads.reads, remaining),
            _wrong_shares(wrong, leads.drives, remaining),
        )
        tie_break = _POSITIVE_LEAD_WEIGHT * _wrong_shares(wrong, leads.positive, remaining)
        worst = int(np.argmax(shares + tie_break))
        if shares[worst] < least_share:
            return sorted(dead) if wrong[remaining].mean() < _STRAY_SHARE else []
        dead.append(worst + 1)
        remaining &= ~leads.touching(dead)
    return []


def _wrong_shares(wrong: Mask, uses_electrode: Mask, judged: Mask) -> Floats:
    """Return for each electrode the share of its ``judged`` measurements that is ``wrong``."""
    totals = uses_electrode[judged].sum(axis=0)
    counts = uses_electrode[wrong & judged].sum(axis=0)
    return np.where(totals >= FEWEST_PER_ELECTRODE, counts / totals.clip(1), 0.0)


def reciprocity_errors(protocol: Protocol, voltages: Floats) -> Floats | None:
    """Return for each electrode the share of its voltages that no reciprocal body could give.

    Any body's voltages are v = M r, where r holds its symmetric resistance matrix. r is fitted by
    weighted least squares, and the result is the root mean square of the relative residuals of the
    measurements that touch the electrode. This works for any protocol, but solves a linear system.
    ``None`` means that the protocol has no redundant measurement to check.
    """
    scale = relative_error_divisor(voltages) + 1e-300
    operator = measurement_operator(protocol) / scale[:, None]
    relative = voltages / scale
    basis = operator @ inverse_root(operator)
    if basis.shape[1] == len(voltages):
        return None
    squares = (relative - basis @ (basis.T @ relative)) ** 2
    leads = Leads.of(protocol)
    masks = [leads.touching([electrode + 1]) for electrode in range(protocol.n_electrodes)]
    return np.array([np.sqrt(squares[mask].mean()) if mask.any() else np.nan for mask in masks])


def reciprocal_differences(values: Floats, reciprocity_keys: Indices) -> Floats:
    """Return |a - b| for each value b that an earlier one a predicts by reciprocity.

    Such values have the same key. Unlike ``reciprocity_errors``, this sees only measurements that
    are each other's reciprocal, but it is quick enough for a search. NaN is left out.
    """
    known = np.isfinite(values)
    order = np.argsort(reciprocity_keys[known], kind="stable")
    repeats = np.diff(reciprocity_keys[known][order]) == 0
    return np.abs(np.diff(values[known][order]))[repeats]
