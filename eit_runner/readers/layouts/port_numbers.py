"""Which of an instrument's ports have an electrode, when a file leaves some numbers unused."""

import numpy as np

from eit_runner.arrays import Indices


def electrode_numberings(used: Indices, n_electrodes: int | None) -> list[Indices]:
    """Return the port of each electrode, in every way that agrees with ``n_electrodes``.

    An unused number is either an electrode that is left idle, or a port without an electrode. The
    mesh's count decides between the two. Without one, evenly spaced numbers such as 0, 2, 4 are
    ports, and other gaps may be either.

    Args:
        used: The ports that the file names, sorted and counted from 0.
        n_electrodes: The mesh's count, if it is given.

    >>> electrode_numberings(np.array([0, 2, 4, 6]), None)
    [array([0, 2, 4, 6])]
    >>> electrode_numberings(np.array([0, 1, 3]), None)
    [array([0, 1, 2, 3]), array([0, 1, 3])]
    """
    every_port = np.arange(n_electrodes or used[-1] + 1)
    if n_electrodes == len(used) or used[-1] + 1 == len(used) == len(every_port):
        return [used]
    step = int(np.gcd.reduce(np.diff(used)))
    evenly_spaced = np.arange(used[0], used[-1] + 1, step)
    if step > 1 and n_electrodes in (None, len(evenly_spaced)):
        return [evenly_spaced]
    if n_electrodes is None:
        return [every_port, used]
    return [every_port] if used[-1] < n_electrodes else []
