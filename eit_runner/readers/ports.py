"""Dropping the unused port numbers of a file that names its electrodes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eit_runner.arrays import Indices
from eit_runner.data.conditioning import real_part
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions
from eit_runner.diagnostics.homogeneous_fit import fit_logarithms, ring_resistance
from eit_runner.diagnostics.typical_frames import typical_frame
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol
from eit_runner.readers.formats.frequency_sweep import Content
from eit_runner.readers.layouts.layout import wiring_of
from eit_runner.readers.layouts.port_numbers import electrode_numberings
from eit_runner.readers.reading import FileReader

# Gaps are ports without electrodes only if that leaves less than this share of the misfit.
_CLEARLY_LESS_MISFIT = 0.8


def without_unused_ports(read: FileReader) -> FileReader:
    """Return a reader like ``read`` that numbers the electrodes without the unused ports."""

    def read_renumbered(path: Path, options: ReadOptions) -> Content:
        try:
            content = read(path, options)
        except InputError as error:
            if options.n_electrodes is None:
                raise
            # The ports may run higher than the mesh's count.
            renumbered = _read_with_any_ports(read, path, options)
            if renumbered is None:
                raise error from None
            return renumbered
        if isinstance(content, Measurements):
            return _renumbered(content, options.n_electrodes)
        return content

    return read_renumbered


def _read_with_any_ports(read: FileReader, path: Path, options: ReadOptions) -> Measurements | None:
    """Return the file's frames if they use just as many ports as the mesh has electrodes."""
    try:
        content = read(path, replace(options, n_electrodes=None))
    except InputError:
        return None
    if not isinstance(content, Measurements):
        return None
    renumbered = _renumbered(content, options.n_electrodes)
    has_mesh_count = renumbered.protocol.n_electrodes == options.n_electrodes
    return renumbered if renumbered is not content and has_mesh_count else None


def _renumbered(frames: Measurements, n_electrodes: int | None) -> Measurements:
    """Choose among the ``electrode_numberings``; between two, by the homogeneous fit of a ring."""
    protocol = frames.protocol
    used = np.flatnonzero(protocol.currents.any(axis=0) | protocol.weights.any(axis=0))
    if len(used) == protocol.n_electrodes or n_electrodes == protocol.n_electrodes:
        return frames
    numberings = electrode_numberings(used, n_electrodes)
    if len(numberings) == 2:
        renumbered = _on_ports(frames, used)
        fits_better = _ring_misfit(renumbered) < _CLEARLY_LESS_MISFIT * _ring_misfit(frames)
        return renumbered if fits_better else frames
    if numberings and len(numberings[0]) <= numberings[0][-1]:  # some port has no electrode
        return _on_ports(frames, numberings[0])
    return frames


def _on_ports(frames: Measurements, ports: Indices) -> Measurements:
    """Return ``frames`` with an electrode for each of ``ports`` alone."""
    old = frames.protocol
    protocol = Protocol(old.currents[:, ports], old.injection, old.weights[:, ports])
    note = f"the unused port numbers, so the others are electrodes 1 to {len(ports)} in their order"
    return replace(frames, protocol=protocol, ignored=(*frames.ignored, note))


def _ring_misfit(frames: Measurements) -> float:
    wiring = wiring_of(frames.protocol)
    model = wiring.voltages(ring_resistance(frames.protocol.n_electrodes))
    values = real_part(typical_frame(frames)[wiring.trusted])
    return fit_logarithms(values, model[wiring.trusted]).misfit
