"""What every data source gives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol


@dataclass(frozen=True, eq=False)
class Measurements:
    """Frames measured under one protocol. Iterating gives each frame's voltages.

    Attributes:
        protocol: The currents and the voltage readings.
        voltages: (frames, measurements), V, NaN where not measured. A reader may give them complex.
        names: A label for each frame.
        std: The noise of each measurement where the source states it, (measurements,), V.
        bare: The source gave values only: the protocol is assumed, and scale and sign are unknown.
        driven_usable: Whether such a source's values on current-carrying electrodes can be trusted.
        skipped: Why each unreadable frame was left out.
        times: When each frame was measured, s from any origin, if the source says so, (frames,).
        format: What kind of file it was, for ``eit-runner inspect``.
        ignored: The source's columns and lines that were left out, in words.
        unit: Of bare values, if the source states it.
        subtracted: If the source stores potentials, the one that each was taken against, (values,).
        alternatives: A key of ``ReadOptions`` that the source leaves open, and its possible values.
    """

    protocol: Protocol
    voltages: NDArray[np.inexact[Any]]
    names: tuple[str, ...]
    std: Floats | None = None
    bare: bool = False
    driven_usable: bool = True
    skipped: tuple[str, ...] = ()
    times: Floats | None = None
    format: str = ""
    ignored: tuple[str, ...] = ()
    unit: str | None = None
    subtracted: Indices | None = None
    alternatives: tuple[str, tuple[Any, ...]] | None = None

    @property
    def n_frames(self) -> int:
        return len(self.voltages)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter(self.voltages)

    def select(self, keep: Mask | Indices) -> "Measurements":
        """Keep only some measurements of every frame."""
        std = None if self.std is None else self.std[keep]
        protocol = self.protocol.select(keep)
        return replace(self, protocol=protocol, voltages=self.voltages[:, keep], std=std)

    def frames(self, keep: Indices) -> "Measurements":
        """Keep only some frames."""
        names = tuple(self.names[index] for index in keep)
        times = None if self.times is None else self.times[keep]
        return replace(self, voltages=self.voltages[keep], names=names, times=times)

    def real(self, turn: ArrayLike = 1.0) -> "Measurements":
        """Return the real part of the voltages, after multiplying them by ``turn``."""
        return replace(self, voltages=np.real(self.voltages * np.asarray(turn)))

    def mean(self) -> NDArray[Any]:
        """Average each measurement over the frames that have it, (measurements,)."""
        counts = np.isfinite(self.voltages).sum(axis=0)
        return np.where(
            counts > 0, np.nansum(self.voltages, axis=0) / np.maximum(counts, 1), np.nan
        )


def as_measurements(
    frames: Measurements | ArrayLike, protocol: Protocol, name: str, complex_: bool = False
) -> Measurements:
    """Check the argument ``name``: one frame or several, in the order of ``protocol``."""
    if not isinstance(frames, Measurements):
        voltages = np.atleast_2d(frames)
        names = tuple(f"{name} {k + 1}" for k in range(len(voltages)))
        frames = Measurements(protocol, voltages, names)
    values, count = frames.voltages, protocol.n_measurements
    if values.shape[1:] != (count,) or values.dtype.kind not in ("c" if complex_ else "iuf"):
        raise InputError(
            f"{name} has shape {values.shape} of {values.dtype}: give frames of {count} "
            f"{'complex' if complex_ else 'real'} voltages, one for each of the protocol's values"
        )
    return frames


@dataclass(frozen=True, eq=False)
class Truth:
    """What was really in the tank, as far as it is known.

    Attributes:
        conductivity: At the inversion mesh's nodes, (frames, nodes), S/m.
        background: S/m; known whenever ``conductivity`` is.
        labels: 0 background, 1 resistive, 2 conductive, (frames, 256, 256).
        slices: A single frame's conductivity at the figures' pixels, (planes, size, size), S/m.
        susceptivity: ωε like ``conductivity``, if the body or the data is complex, S/m.
    """

    conductivity: Floats | None = None
    background: float | None = None
    labels: Indices | None = None
    slices: Floats | None = None
    susceptivity: Floats | None = None
