"""Puts values in the order of the numbers in their names, such as v0 to v207."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from eit_runner.arrays import Floats

# Whole numbers fill a range by chance only if there are fewer than this.
_MIN_NUMBERING = 8


def order_by_number(names: Sequence[str]) -> list[int]:
    """Return the positions of ``names`` in the order of their numbers.

    Only names that differ in nothing but their numbers change places.

    >>> order_by_number(["v10", "gain", "v2", "v1"])
    [3, 1, 2, 0]
    """
    families = defaultdict(list)
    for position, name in enumerate(names):
        families[re.sub(r"\d+", "#", name)].append(position)
    order = list(range(len(names)))
    for positions in families.values():
        family = [names[k] for k in positions]
        for position, member in zip(positions, _family_order(family), strict=True):
            order[position] = positions[member]
    return order


def _family_order(names: list[str]) -> list[int]:
    numbers = [tuple(map(int, re.findall(r"\d{1,18}", name))) for name in names]
    as_written = list(range(len(names)))
    # The digits of decimal numbers do not sort as whole numbers do: 0.25 comes before 0.5.
    has_decimals = any(re.search(r"\d[.,]\d", name) for name in names)
    if has_decimals or len(set(numbers)) < len(names):
        return as_written
    by_number = sorted(as_written, key=numbers.__getitem__)
    # Several numbers may be electrodes, which a rotating protocol takes in no rising order. Such
    # names are sorted only if they are backwards, or were sorted as text.
    several_vary = sum(len(set(place)) > 1 for place in zip(*numbers, strict=False)) > 1
    if several_vary and by_number != as_written[::-1] and names != sorted(names):
        return as_written
    return by_number


def is_numbering(numbers: Floats) -> bool:
    """Whether ``numbers`` are 0, 1, 2, ... or 1, 2, 3, ... in any order."""
    if len(numbers) < _MIN_NUMBERING:
        return False
    ordered = np.sort(numbers)
    return ordered[0] in (0, 1) and bool((np.diff(ordered) == 1).all())
