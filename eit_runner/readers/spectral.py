"""Reading a recording at several frequencies, and joining them under one protocol."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data.dataset import Dataset, SpectralDataset
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import Several
from eit_runner.data.tank_options import TankOptions
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.readers.formats.frequency_sweep import frequency_index, list_frequencies
from eit_runner.readers.matching import align, describe_mismatch
from eit_runner.readers.reading import Sweeps
from eit_runner.readers.sources import Files
from eit_runner.readers.tank_reader import TankData, TankReader
from eit_runner.stages import Store


def hertz(frequency: float) -> str:
    """Write a frequency with its prefix.

    >>> hertz(12500.0)
    '12.5 kHz'
    """
    factor, unit = (1e6, "MHz") if frequency >= 1e6 else (1e3, "kHz")
    return f"{frequency:.5g} Hz" if frequency < 1e3 else f"{frequency / factor:.5g} {unit}"


def read_frequencies(
    files: Files,
    mesh_for: Callable[[int], Mesh],
    store: Store,
    options: TankOptions,
    several: Several,
) -> dict[float, TankData]:
    """Read the tank at ``several`` frequencies, by Hz. The first one settles the layout."""
    sweeps = Sweeps(several)
    reader = TankReader(files, mesh_for, store, sweeps.read_file)
    if options.reference_frames == "first":
        # A dispersive object that is in the first frame too would cancel. So that frame is the
        # reference only if the files turn out to have a single frequency.
        first = reader.read(replace(options, reference_frames=None))
        if len(sweeps.frequencies) == 1:
            first = reader.read(options)
    else:
        first = reader.read(options)
    sweeps.check_size()
    _check_image_count(first, len(sweeps.frequencies))
    tanks = {sweeps.frequencies[0]: first}
    for frequency in sweeps.frequencies[1:]:
        tanks[frequency] = _read_further_frequency(first, frequency)
    return tanks


def _check_image_count(tank: TankData, n_frequencies: int) -> None:
    images = n_frequencies * len(tank.raw.positions)
    values = images * max(tank.mesh.n_nodes, tank.dataset.protocol.n_measurements)
    cure = "list fewer, or set data.frames"
    limits.check(images, limits.FRAMES, "images", "data.frequency", cure)
    limits.check(values, limits.VALUES, "image values", "data.frequency", cure)


def _read_further_frequency(first: TankData, frequency: float) -> TankData:
    try:
        tank = first.at_frequency(frequency)
    except InputError as error:
        raise InputError(f"at {frequency:.7g} Hz, {error}") from error
    fault = tank.diagnosis.fault
    if fault is None:
        return tank
    text = f"at {frequency:.7g} Hz, which data.frequency can leave out, {fault.text}"
    # A cure would change every frequency, and has not been tried on them.
    return tank.with_fault(replace(fault, text=text, cure={}))


def join_frequencies(tanks: dict[float, TankData], base: float | None) -> SpectralDataset:
    """Join the frames and the measurements that ``tanks`` have at every frequency.

    ``base`` is the frequency that the others are compared with, Hz; by default the first.
    """
    frequencies = np.array(list(tanks))
    base_index = 0 if base is None else frequency_index(frequencies, base)
    if base_index is None:
        raise InputError(
            f"data.frequency_base={base:g} is not among those read: give one of "
            f"{list_frequencies(frequencies)}"
        )
    _require_same_frames(tanks, frequencies[base_index])
    at_base = tanks[frequencies[base_index]].dataset

    frames = _stacked(tanks, at_base, [tank.dataset.measurements for tank in tanks.values()])
    shared = np.asarray(np.isfinite(frames).any(axis=0).all(axis=0))
    references = None
    if empties := list(filter(None, (tank.dataset.reference for tank in tanks.values()))):
        means = [replace(empty, voltages=empty.mean()[None]) for empty in empties]
        references = _stacked(tanks, at_base, means)[0]
        shared &= np.isfinite(references).all(axis=0)
    if np.isfinite(frames[..., shared]).all(axis=1).sum(axis=1).min() < 2:
        raise InputError("the frequencies share no measurements: list fewer in data.frequency")

    names, times = at_base.measurements.names, at_base.measurements.times
    measurements = replace(
        at_base.measurements,
        voltages=frames.reshape(len(names) * len(tanks), -1),
        names=tuple(f"{name} at {hertz(frequency)}" for name in names for frequency in tanks),
        times=None if times is None or len(names) == 1 else times.repeat(len(tanks)),
    )
    factors = at_base.factors.copy()
    factors[np.flatnonzero(factors)[~shared]] = 0.0
    joined = replace(
        at_base,
        measurements=measurements.select(shared),
        reference=at_base.reference and at_base.reference.select(shared),
        factors=factors,
    )
    return SpectralDataset(
        **{field.name: getattr(joined, field.name) for field in fields(Dataset)},
        frequencies=frequencies,
        base=base_index,
        references=None if references is None else references[:, shared],
    )


def _require_same_frames(tanks: dict[float, TankData], base: float) -> None:
    for frequency, tank in tanks.items():
        unmatched = np.setxor1d(tank.raw.positions, tanks[base].raw.positions)
        if len(unmatched):
            raise InputError(
                f"frame {unmatched[0] + 1} is there at only one of {hertz(base)} and "
                f"{hertz(frequency)}: choose whole frames in data.frames, or other frequencies"
            )


def _stacked(
    tanks: dict[float, TankData], at_base: Dataset, parts: Sequence[Measurements]
) -> Floats:
    """Stack a part of each tank in the base's protocol, (frames, frequencies, measurements)."""
    stack = []
    for (frequency, tank), part in zip(tanks.items(), parts, strict=True):
        voltages = align(part, at_base.protocol)
        if voltages is None:
            raise InputError(
                f"{hertz(frequency)} has another protocol: "
                f"{describe_mismatch(part.protocol, at_base.protocol)}: leave it out of "
                "data.frequency"
            )
        # Values with no unit were scaled to one background each, which would flatten the spectrum.
        to_base_unit = np.abs(at_base.factors).max() / np.abs(tank.dataset.factors).max()
        stack.append(to_base_unit * voltages)
    return np.stack(stack, axis=1)
