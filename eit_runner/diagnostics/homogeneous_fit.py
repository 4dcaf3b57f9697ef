"""How much some values look like a homogeneous body's, whatever its depth and the channels' gains.

Values are compared by their signed logarithm, so that a gain is an offset and small values count as
much as large ones.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats, Indices
from eit_runner.data.conditioning import common_phase

# The logarithm turns linear below this share of the median size, where noise decides the sign.
_KNEE = 0.15
# One wrong value costs at most this, a factor of e², so that a dead electrode is outvoted.
_WORST = 2.0
# Residuals are cut off here, a factor of 10⁸, so that absurd numbers cannot overflow their sums.
_WILD = 20.0
# Voltages fall off as a power of the 2D model's: faster in deep water, slower behind poor contacts.
_DECAYS = (1.0, 0.75, 1.3, 1.6)
_CONTACT_DECAYS = (1.0, 0.25, 0.5, 1.6)
# A model explains values if it beats a constant by this factor, and by this log likelihood ratio,
# which chance does not reach among some thousands of layouts.
_BETTER, _EVIDENCE = 0.9, 12.0
# Misfits below this, about 2 %, tell nothing more: any simple model is that far from a real tank.
FLOOR = 0.02
# An electrode's width over its pitch, for a ring of which only the count is known.
_COVERED = 0.25


@dataclass(frozen=True, eq=False)
class HomogeneousFit:
    """The fit of one frame.

    Attributes:
        scale: Values over model; negative if the polarity is flipped.
        residuals: Of the signed logarithms, NaN where a value is missing.
        misfit: Their mean size.
        flat_misfit: The same for a constant in place of the model.
        unexplained: The misfit over a constant's, where the model is not near zero. Zeros are left
            out, because a grounded electrode or a placeholder matches them too.
    """

    scale: float
    residuals: Floats
    misfit: float
    flat_misfit: float
    unexplained: float

    @property
    def hinted(self) -> bool:
        """Whether the model beats a constant, though perhaps on too few values to be sure."""
        return self.misfit < _BETTER * self.flat_misfit

    @property
    def explained(self) -> bool:
        if not self.hinted:
            return False
        count = np.isfinite(self.residuals).sum()
        return bool(count * math.log(self.flat_misfit / max(self.misfit, 1e-12)) > _EVIDENCE)


def signed_log(values: Floats) -> Floats:
    """Take ``values`` in units of their median size."""
    return np.arcsinh(values / _KNEE)


def real_part(values: NDArray[Any]) -> Floats:
    return (values * common_phase(values)).real if np.iscomplexobj(values) else values


def likeness(values: Floats, model: Floats, contacts: bool = False) -> HomogeneousFit:
    """Fit ``model`` to one frame's ``values``; ``contacts`` if they include the contacts' drops."""
    known = np.isfinite(values)
    residuals, found, model = np.full(len(values), np.nan), values[known], model[known]
    if len(found) < 2 or not found.any() or not model.any():
        return HomogeneousFit(0.0, residuals, _WORST, _WORST, 1.0)
    decays = np.array([*(_CONTACT_DECAYS if contacts else _DECAYS), 0.0])[:, None]
    sizes = np.abs(model) / max(np.median(np.abs(model)), 1e-6 * np.abs(model).max())
    shapes = np.sign(model) ** (decays > 0) * sizes**decays
    solid = sizes > 2 * _KNEE
    scales = np.median(np.abs(found[solid] / shapes[:, solid]), axis=1).clip(1e-300)
    scales *= np.where(np.sign(found * shapes).sum(axis=1) < 0, -1, 1)
    errors = signed_log(found / scales[:, None]) - signed_log(shapes)
    costs = np.minimum(np.abs(errors), _WORST)
    misfits = costs.mean(axis=1)
    best = int(np.argmin(misfits[:-1]))
    residuals[known] = errors[best].clip(-_WILD, _WILD)
    own, flat = costs[[best, -1]][:, solid].mean(axis=1) + FLOOR
    return HomogeneousFit(
        float(scales[best]), residuals, float(misfits[best]), float(misfits[-1]), float(own / flat)
    )


def reciprocity(residuals: Floats, keys: Indices) -> tuple[float, float]:
    """Return the share of values that an earlier one predicts, and the mean error of that."""
    known = np.isfinite(residuals)
    order = np.argsort(keys[known], kind="stable")
    repeats = np.diff(keys[known][order]) == 0
    errors = np.minimum(np.abs(np.diff(residuals[known][order]))[repeats], _WORST)
    return (len(errors) / len(order), float(errors.mean())) if len(errors) else (0.0, _WORST)


def ring_resistance(count: int) -> Floats:
    """Return the resistance matrix of an even ring on a disk of unit conductance.

    It is the Neumann function of the disk between the electrodes' centres, and on the diagonal its
    mean over one electrode (the gap model).
    """
    angles = math.tau * np.subtract.outer(np.arange(count), np.arange(count)) / count
    chords = 2 * np.abs(np.sin(angles / 2))
    np.fill_diagonal(chords, _COVERED * math.tau / count * math.exp(-1.5))
    return np.asarray(-np.log(chords) / math.pi)
