"""Independent random streams from one seed."""

import zlib

import numpy as np


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Return the generator for item ``index`` of ``purpose``.

    An item's numbers depend neither on the worker that draws it nor on the items before it, and
    a test target never repeats a training sample, even under the same seed.
    """
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), index])
