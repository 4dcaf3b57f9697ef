"""A recording at several frequencies, under one protocol."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.data.dataset import Dataset, SpectralDataset
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.readers.formats.sweep import listing, nearest
from eit_runner.readers.matching import align, describe_mismatch
from eit_runner.readers.tank import Tank


def hertz(frequency: float) -> str:
    """Write a frequency with its prefix.

    >>> hertz(12500.0)
    '12.5 kHz'
    """
    factor, unit = (1e6, "MHz") if frequency >= 1e6 else (1e3, "kHz")
    return f"{frequency:.5g} Hz" if frequency < 1e3 else f"{frequency / factor:.5g} {unit}"


def join_frequencies(tanks: dict[float, Tank], base: float | None) -> SpectralDataset:
    """Join the frames and the measurements that ``tanks`` have at every frequency."""
    frequencies = np.array(list(tanks))
    if (place := 0 if base is None else nearest(frequencies, base)) is None:
        raise InputError(
            f"data.frequency_base={base:g} is not among those read: give one of "
            f"{listing(frequencies)}"
        )
    main = tanks[frequencies[place]]
    places = main.stored.places
    for frequency, tank in tanks.items():
        if not np.array_equal(tank.stored.places, places):
            odd = np.setxor1d(tank.stored.places, places)[0] + 1
            raise InputError(
                f"frame {odd} is there at only one of {hertz(frequencies[place])} and "
                f"{hertz(frequency)}: choose whole frames in data.frames, or other frequencies"
            )
    frames = _stacked(tanks, main, [tank.dataset.measurements for tank in tanks.values()])
    shared = np.asarray(np.isfinite(frames).any(axis=0).all(axis=0))
    empties = [each for tank in tanks.values() if (each := tank.dataset.reference) is not None]
    references = None
    if empties:
        means = [replace(each, voltages=each.mean()[None]) for each in empties]
        references = _stacked(tanks, main, means)[0]
        shared &= np.isfinite(references).all(axis=0)
    if np.isfinite(frames[..., shared]).all(axis=1).sum(axis=1).min() < 2:
        raise InputError("the frequencies share no measurements: list fewer in data.frequency")
    own, reference = main.dataset.measurements, main.dataset.reference
    measurements = replace(
        own,
        voltages=frames.reshape(len(places) * len(tanks), -1),
        names=tuple(f"{name} at {hertz(each)}" for name in own.names for each in tanks),
        times=None if own.times is None or len(places) == 1 else own.times.repeat(len(tanks)),
    )
    factors = main.dataset.factors.copy()
    factors[np.flatnonzero(factors)[~shared]] = 0.0
    joined = replace(
        main.dataset,
        measurements=measurements.select(shared),
        reference=reference and reference.select(shared),
        factors=factors,
    )
    return SpectralDataset(
        **{each.name: getattr(joined, each.name) for each in fields(Dataset)},
        frequencies=frequencies,
        base=place,
        references=None if references is None else references[:, shared],
    )


def _stacked(tanks: dict[float, Tank], main: Tank, parts: Sequence[Measurements]) -> Floats:
    """Return ``parts`` as ``main`` would read them, (frames, frequencies, measurements)."""
    protocol, stack = main.dataset.protocol, []
    for (frequency, tank), part in zip(tanks.items(), parts, strict=True):
        if (voltages := align(part, protocol)) is None:
            raise InputError(
                f"{hertz(frequency)} has another protocol: "
                f"{describe_mismatch(part.protocol, protocol)}: leave it out of data.frequency"
            )
        # Values with no unit were scaled to one background each, which would flatten the spectrum.
        unit = np.abs(main.dataset.factors).max() / np.abs(tank.dataset.factors).max()
        stack.append(unit * voltages)
    return np.stack(stack, axis=1)
