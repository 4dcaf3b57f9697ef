"""Finding the electrodes that a frame's wrong values have in common."""

from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Mask
from eit_runner.forward.protocol import Protocol

# An object beside an electrode changes its voltages too, but keeps their sign and stays between
# these ratios to the empty tank's. A broken lead gives zero, noise, or one large value.
_LEAST_RATIO, _MOST_RATIO = 0.03, 12.0
# Below this share of the median size, noise or an object may decide a value's sign.
_CLEAR = 0.3
# Values within this share of the largest lie on the converter's rail.
RAIL = 0.9995
# A share of fewer values than this says nothing.
_LEAST_GROUP = 4
# Outside the dead electrodes, fewer values than this share may be wrong.
_STRAY = 0.1
# Where most electrodes carry current at once, as under trigonometric drive, none is to blame.
_ALL_DRIVEN = 0.6


def clear_values(expected: Floats) -> Mask:
    """Mark the values that are large enough to divide by."""
    return np.abs(expected) > _CLEAR * np.median(np.abs(expected))


def impossible(ratio: Floats) -> Mask:
    """Mark the ratios to the empty tank's voltages that no object gives."""
    return (ratio < _LEAST_RATIO) | (ratio > _MOST_RATIO)


@dataclass(frozen=True, eq=False)
class Leads:
    """The electrodes that each measurement relies on, all (measurements, electrodes).

    Attributes:
        reads: Those whose potential it takes.
        first: Those of them that count positive.
        drives: Those that carry its current.
    """

    reads: Mask
    first: Mask
    drives: Mask

    def select(self, keep: Mask) -> "Leads":
        return Leads(self.reads[keep], self.first[keep], self.drives[keep])

    def touching(self, electrodes: list[int]) -> Mask:
        """Mark the measurements that rely on any of ``electrodes``, counted from 1."""
        columns = np.array(electrodes) - 1
        return np.asarray((self.reads[:, columns] | self.drives[:, columns]).any(axis=1))

    def dead(self, wrong: Mask, clear: Mask, least_share: float) -> list[int]:
        """Return the electrodes, from 1, that account for the ``wrong`` ones of ``clear`` values.

        Each has at least ``least_share`` of its readings, or of its injections' values, wrong.
        """
        dead: list[int] = []
        remaining = clear.copy()
        while len(dead) <= self.reads.shape[1] // 4 and remaining.any():
            shares = np.maximum(*(_share(wrong, r, remaining) for r in (self.reads, self.drives)))
            # One spoilt difference accuses two electrodes alike; its channel is named after the
            # first. An electrode whose potential is lost spoils both, and so outvotes that.
            worst = int(np.argmax(shares + 0.2 * _share(wrong, self.first, remaining)))
            if shares[worst] < least_share:
                return sorted(dead) if wrong[remaining].mean() < _STRAY else []
            dead.append(worst + 1)
            remaining &= ~self.touching(dead)
        return []


def leads_of(protocol: Protocol) -> Leads:
    drives = protocol.currents[protocol.injection] != 0
    return Leads(
        protocol.weights != 0, protocol.weights > 0, drives & (drives.mean() < _ALL_DRIVEN)
    )


def _share(marked: Mask, groups: Mask, among: Mask) -> Floats:
    """Return the share of ``marked`` in each column's group."""
    sizes = groups[among].sum(axis=0)
    counts = groups[marked & among].sum(axis=0)
    return np.where(sizes >= _LEAST_GROUP, counts / sizes.clip(1), 0.0)
