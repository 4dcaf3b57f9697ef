"""From values as read to real voltages that a model can be fitted to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats, Mask
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol


def touching(protocol: Protocol, electrodes: Sequence[int]) -> Mask:
    """Mark the measurements that drive or read any of ``electrodes``, counted from 1."""
    columns = [electrode - 1 for electrode in electrodes]
    driven = (protocol.currents[:, columns] != 0).any(axis=1)
    return driven[protocol.injection] | (protocol.weights[:, columns] != 0).any(axis=1)


def without_dead(protocol: Protocol, dead: Sequence[int]) -> Mask:
    """Mark the measurements that remain usable without the electrodes ``dead``."""
    if any(electrode > protocol.n_electrodes for electrode in dead):
        raise InputError(
            f"data.dead_electrodes={list(dead)} names an electrode that the mesh lacks: count them "
            f"from 1 to {protocol.n_electrodes}"
        )
    return ~touching(protocol, dead)


def at_level(protocol: Protocol, level: int) -> Mask:
    """Mark what KTC2023's difficulty ``level`` keeps: nothing of the first 2(level - 1) electrodes.

    The challenge's pattern does not close the ring, so this is its own rule for its own files.
    """
    return ~touching(protocol, range(1, min(2 * (level - 1), protocol.n_electrodes) + 1))


def common_phase(voltages: NDArray[Any]) -> complex:
    """Return the unit factor, within a quarter turn of 1, that makes ``voltages`` most nearly real.

    Cables and amplifiers delay every channel alike. Values vote by their size's root, so that a few
    large ones on driven electrodes do not decide.
    """
    values = voltages[np.isfinite(voltages) & (voltages != 0)]
    return complex(np.exp(-0.5j * np.angle(np.sum(values**2 / np.abs(values) ** 1.5))))


def signs_for_magnitudes(homogeneous: Floats) -> Floats:
    """Return the sign of each homogeneous voltage; NaN where objects could flip it."""
    sizes = np.abs(homogeneous)
    return np.where(sizes > 0.15 * np.nanmedian(sizes), np.sign(homogeneous), np.nan)
