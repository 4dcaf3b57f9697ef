"""``data.pattern``: a file that says which measurement each bare value is."""

from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.forward.protocol import grid_protocol, pair_pattern
from eit_runner.readers.layouts.layout import Wiring, wiring_of

_CURE = "write a, b, m, n on each line, or the currents of every electrode for each injection"


def pattern_wiring(path: Path, values: Floats, n_electrodes: int | None) -> Wiring:
    """Take rows of source, sink, plus and minus, counted from 0 or from 1; or else currents."""
    if values.dtype.kind == "c" or values.ndim > 2 or not np.isfinite(values).all():
        raise InputError(f"data.pattern={path} holds no pattern: {_CURE}")
    if values.min() < 0:
        return _currents(path, values, n_electrodes)
    quads = values.T if values.ndim == 2 and values.shape[1] != 4 else values
    if quads.shape[1:] != (4,) or (quads % 1).any():
        raise InputError(f"data.pattern={path} has shape {list(values.shape)}: {_CURE}")
    quads = quads - (quads.min() > 0)
    highest = int(quads.max()) + 1
    limits.check(highest, limits.ELECTRODES, "electrodes", path, "correct the numbers")
    if highest > (n_electrodes or highest):
        raise InputError(
            f"{path} has {highest} electrodes but the mesh has {n_electrodes}: set "
            f"mesh.n_electrodes={highest}"
        )
    source, sink, plus, minus = quads.T.astype(np.intp)
    if (same := (source == sink) | (plus == minus)).any():
        raise InputError(f"{path}, row {same.argmax() + 1}: a pair names one electrode twice")
    drives, injection = np.unique(np.column_stack([source, sink]), axis=0, return_inverse=True)
    identity = np.eye(n_electrodes or highest)
    return Wiring(identity[drives[:, 0]] - identity[drives[:, 1]], injection, plus, minus)


def _currents(path: Path, values: Floats, n_electrodes: int | None) -> Wiring:
    """Each injection is read between neighbours, or as potentials, on every electrode."""
    matrices = [values, values.T]
    if values.ndim == 1:
        counts = [count for count in range(4, limits.ELECTRODES + 1) if values.size % count == 0]
        matrices = [values.reshape(-1, count) for count in counts]
    for currents in matrices:
        balanced = np.abs(currents.sum(axis=1)).max() <= 1e-3 * np.abs(currents).max()
        count = currents.shape[1]
        if balanced and n_electrodes in (None, count) and count <= limits.ELECTRODES:
            return wiring_of(grid_protocol(currents, pair_pattern(count)))
    raise InputError(f"data.pattern={path} holds no currents that sum to zero: {_CURE}")
