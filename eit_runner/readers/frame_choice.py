"""``data.frames`` and ``data.reference_frames``, which count from 1."""

import re
from collections.abc import Sequence

import numpy as np

from eit_runner.arrays import Indices
from eit_runner.data.tank_options import FrameChoice
from eit_runner.errors import InputError

_ITEM = re.compile(r"\s*(\d{1,9})\s*(?:(-|:|\.\.)\s*(\d{0,9})\s*)?")


def is_pair(choice: FrameChoice) -> bool:
    """Whether ``choice`` is a list of two numbers, which are the ends of a range."""
    if choice is None or isinstance(choice, int | str):
        return False
    return len(choice) == 2 and all(isinstance(item, int) for item in choice)


def chosen_frames(choice: FrameChoice, positions: Sequence[int], key: str) -> Indices:
    """Return which of the frames at ``positions``, from 0, are in ``choice``."""
    if choice is None:
        return np.arange(len(positions))
    items = [str(choice)] if isinstance(choice, int | str) else list(map(str, choice))
    text = ("-" if is_pair(choice) else ",").join(items)
    numbers, last = np.array(positions) + 1, positions[-1] + 1
    chosen = np.zeros(len(numbers), dtype=bool)
    for item in text.split(","):
        if (match := _ITEM.fullmatch(item)) is None:
            raise InputError(f"{key}={text} is not a range: write it like 3, 1-20 or [1,5,8-10]")
        low, high = int(match[1]), int(match[3] or (last if match[2] else match[1]))
        within = (numbers >= low) & (numbers <= high)
        if not within.any() or low < 1 or high > last:
            raise InputError(
                f"{key}={text} lies outside the readable frames: use a range within 1-{last}"
            )
        chosen |= within
    return np.flatnonzero(chosen)
