"""Errors of images against the truth. Each takes (frames, nodes) arrays and returns (frames,)."""

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.geometry.mesh import Mesh


def relative_l2(mesh: Mesh, estimate: Floats, truth: Floats, background: float = 0.0) -> Floats:
    """Return ``‖estimate - truth‖ / ‖truth - background‖`` in the L² norm; NaN if undefined."""
    errors = np.full(len(estimate), np.nan)
    for index, (frame, true) in enumerate(zip(estimate, truth, strict=True)):
        squared_norm = mesh.node_weights @ (true - background) ** 2
        if squared_norm > 0:
            errors[index] = np.sqrt(mesh.node_weights @ (frame - true) ** 2 / squared_norm)
    return errors


def coverage(mesh: Mesh, estimate: Floats, std: Floats, truth: Floats, logarithmic: bool) -> Floats:
    """Return the fraction of the area or volume where the truth is within ``estimate ± 2 std``.

    A log prior's posterior is Gaussian in the logarithm, so the interval is taken there.
    """
    fractions = []
    for frame, frame_std, true in zip(estimate, std, truth, strict=True):
        error = frame * np.log(true / frame) if logarithmic else true - frame
        fractions.append(mesh.node_weights @ (np.abs(error) <= 2 * frame_std))
    return np.array(fractions)
