"""``data.pattern``: a file that says which measurement each bare value is."""

from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats, Indices
from eit_runner.errors import InputError
from eit_runner.forward.protocol import grid_protocol, pair_pattern
from eit_runner.readers.formats.currents import sums_to_zero
from eit_runner.readers.layouts.layout import Wiring, wiring_of
from eit_runner.readers.layouts.port_numbers import electrode_numberings

_CURE = "write a, b, m, n on each line, or the currents of every electrode for each injection"


def pattern_wirings(path: Path, values: Floats, n_electrodes: int | None) -> tuple[Wiring, ...]:
    """Interpret the numbers of a pattern file.

    They are rows (or columns) of source, sink, plus and minus, counted from 0 or from 1. If any is
    negative, they are the currents of each injection instead. There is a wiring for each of the
    ``electrode_numberings``.
    """
    if values.dtype.kind == "c" or values.ndim > 2 or not np.isfinite(values).all():
        raise InputError(f"data.pattern={path} holds no pattern: {_CURE}")
    if values.min() < 0:
        return (_wiring_from_currents(path, values, n_electrodes),)
    quadruples = values.T if values.ndim == 2 and values.shape[1] != 4 else values
    if quadruples.shape[1:] != (4,) or (quadruples % 1).any():
        raise InputError(f"data.pattern={path} has shape {list(values.shape)}: {_CURE}")
    quadruples = quadruples - (quadruples.min() > 0)  # count from 0
    highest = int(quadruples.max()) + 1
    limits.check(highest, limits.ELECTRODES, "electrodes", path, "correct the numbers")
    ports = quadruples.astype(np.intp)
    if (same := (ports[:, 0] == ports[:, 1]) | (ports[:, 2] == ports[:, 3])).any():
        raise InputError(f"{path}, row {same.argmax() + 1}: a pair names one electrode twice")
    numberings = electrode_numberings(np.unique(ports), n_electrodes)
    if not numberings:
        count = len(electrode_numberings(np.unique(ports), None)[0])
        raise InputError(
            f"{path} has {count} electrodes but the mesh has {n_electrodes}: set "
            f"mesh.n_electrodes={count}"
        )
    return tuple(_wiring(np.searchsorted(each, ports), len(each)) for each in numberings)


def _wiring(quadruples: Indices, n_electrodes: int) -> Wiring:
    """Return the wiring of rows of source, sink, plus and minus, counted from 0."""
    drives, injection = np.unique(quadruples[:, :2], axis=0, return_inverse=True)
    identity = np.eye(n_electrodes)
    currents = identity[drives[:, 0]] - identity[drives[:, 1]]
    return Wiring(currents, injection, plus=quadruples[:, 2], minus=quadruples[:, 3])


def _wiring_from_currents(path: Path, values: Floats, n_electrodes: int | None) -> Wiring:
    """Return the wiring that measures all adjacent pairs for each injection in ``values``.

    The injections may be rows, columns, or follow each other in a vector.
    """
    matrices = [values, values.T]
    if values.ndim == 1:
        counts = [count for count in range(4, limits.ELECTRODES + 1) if values.size % count == 0]
        matrices = [values.reshape(-1, count) for count in counts]
    for currents in matrices:
        balanced = sums_to_zero(currents, axis=1)
        count = currents.shape[1]
        if balanced and n_electrodes in (None, count) and count <= limits.ELECTRODES:
            return wiring_of(grid_protocol(currents, pair_pattern(count)))
    raise InputError(f"data.pattern={path} holds no currents that sum to zero: {_CURE}")
