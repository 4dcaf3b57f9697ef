"""Steps from values as they were read to real voltages: which to drop, their phase, their signs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats, Mask
from eit_runner.data.leads import Leads
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol

# An object can flip the sign of a voltage that is below this share of the median size.
_STABLE_SIGN_SHARE = 0.15


def touching(protocol: Protocol, electrodes: Sequence[int]) -> Mask:
    """Mark the measurements that drive or read any of ``electrodes``, counted from 1."""
    return Leads.of(protocol).touching(electrodes)


def without_dead(protocol: Protocol, dead: Sequence[int]) -> Mask:
    """Mark the measurements that remain usable without the electrodes ``dead``, counted from 1."""
    if not all(1 <= electrode <= protocol.n_electrodes for electrode in dead):
        raise InputError(
            f"data.dead_electrodes={list(dead)} names an electrode that the mesh lacks: count them "
            f"from 1 to {protocol.n_electrodes}"
        )
    return ~touching(protocol, dead)


def at_level(protocol: Protocol, level: int) -> Mask:
    """Mark the measurements that KTC2023's difficulty ``level`` keeps.

    It removes the first 2 (level - 1) electrodes. The challenge's pattern does not close the ring,
    so this is the challenge's rule only for the challenge's files.
    """
    removed = min(2 * (level - 1), protocol.n_electrodes)
    return ~touching(protocol, range(1, removed + 1))


def common_phase(voltages: NDArray[Any]) -> complex:
    """Return the factor exp(-iφ), with |φ| ≤ π/2, that makes ``voltages`` most nearly real.

    Cables and amplifiers delay every channel alike. The estimate of that delay is

        φ = ½ arg Σ v² / |v|^(3/2).

    Squaring removes each value's sign. The weight of a value is then √|v|, so that a few large
    ones on driven electrodes do not decide.
    """
    values = voltages[np.isfinite(voltages) & (voltages != 0)]
    return complex(np.exp(-0.5j * np.angle(np.sum(values**2 / np.abs(values) ** 1.5))))


def real_part(values: NDArray[Any]) -> Floats:
    """Return the in-phase part of ``values``, after removing their common phase."""
    return (values * common_phase(values)).real if np.iscomplexobj(values) else values


def signs_for_magnitudes(homogeneous: Floats) -> Floats:
    """Return the sign of each homogeneous voltage; NaN where objects could flip it."""
    sizes = np.abs(homogeneous)
    return np.where(sizes > _STABLE_SIGN_SHARE * np.nanmedian(sizes), np.sign(homogeneous), np.nan)
