"""The checks that every frame gets, from its voltages, its image and its misfit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.diagnostics.dropout import RAIL, Leads, clear_values, impossible, leads_of
from eit_runner.diagnostics.prior_mismatch import PriorMismatchCheck, prior_mismatch_check
from eit_runner.forward.protocol import Protocol
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior

POOR_FIT = 10.0
"""A χ² per datum beyond which the image is shaped by what the model cannot explain."""
# The scale is read from this share of the voltages: those that are measured nearest to their
# current, where objects change least. Fewer values than _FEWEST give no scale.
_LOCAL, _FEWEST = 0.25, 4
# Distances are compared in steps of this share of the diameter, so that rounding breaks no tie.
_STEP = 0.05
# A factor beyond the first is no drift: fresh water or salt in a tank has been seen to give 1.4.
# Without a reference, the model's own errors call for the second.
_OTHER_SCALE, _OTHER_SCALE_UNREFERENCED = 1.7, 3.0
# A gain moves all values alike: their quartiles differ by at most this power of the factor.
# Objects that move the median as far spread them more.
_ALIKE = 0.55
# A frame whose ratios to the empty tank all lie in this range has no broken lead.
_ORDINARY = (0.1, 4.0)
# An electrode is suspect with this share of its values wrong, since noise gets half of the signs
# right. A metal that shorts two electrodes spoils up to _SHORTED of them, but is then fitted well.
_SUSPECT, _SHORTED = 0.28, 0.7
# A short leaves ratios below this size, and an electrode's noise or rail some far above it.
_NEAR_ZERO = 0.15
# A metal across several electrodes also moves over _RESTLESS of the other values by _CALM or more.
_CALM, _RESTLESS = 2.0, 0.02
# This many values on the rail are no accident, if the empty tank's differ from it by _OFF_RAIL.
_STUCK, _OFF_RAIL = 3, 1.3
# No object makes this share of the ratios impossible ones.
_GARBLED = 0.35
# A changed background moves both quartiles of the local voltages by _SHIFT, and keeps them within
# a factor of _EVEN. A prior of a few objects then makes _MANY or more.
_SHIFT, _EVEN, _MANY = 1.05, 1.5, 7
# A learned drift takes up most of such a change, and leaves fewer but larger false objects. So this
# shift is enough by itself, if the quartiles differ by less than its square root.
_LARGE_SHIFT = 1.2

# A quiet instrument also resolves an object's motion during a frame, which can raise χ² to
# 14. Below the usual noise, a learned level's limit therefore rises, by up to this factor.
_USUAL_NOISE, _MOTION = 0.01, 4.0


class Flag(NamedTuple):
    """A reason to doubt one frame's image.

    Attributes:
        code: ``scale``, ``dropout_5`` for electrode 5, ``clipped``, ``prior``, ``misfit``, or a
            solver's own.
        text: One line with the likely cause and its cure.
    """

    code: str
    text: str


_CLIPPED = Flag(
    "clipped",
    "the largest values are clipped: lower the instrument's gain, or set data.clip_level",
)
_GARBAGE = Flag(
    "misfit",
    "the model does not explain the data, for many values are zero, huge or of the wrong sign: "
    "check the instrument and the order of the values",
)
_WRONG_PRIOR = Flag(
    "prior",
    "the background has changed or the wall is lined, which a prior of separate objects may turn "
    "into false ones: use prior=log_smooth, or a fresh reference",
)


@dataclass(frozen=True, eq=False)
class FrameChecks:
    """Judges frames. It holds only arrays and scalars, so that a saved model can carry it.

    Attributes:
        expected: The empty tank's voltages, measured or else modelled, (measurements,), V.
        clear: Those that are large enough to divide by.
        local: Those of them that give the scale.
        other_scale: The factor from which a frame counts as having another scale.
        leads: The electrodes behind each measurement.
        scatter: Only for a prior of separate objects.
        poor_fit: The χ² per datum above which a frame is not explained.
    """

    expected: Floats
    clear: Mask
    local: Mask
    other_scale: float
    leads: Leads
    scatter: PriorMismatchCheck | None = None
    poor_fit: float = POOR_FIT

    def select(self, mask: Mask) -> "FrameChecks":
        """Return the checks for frames that hold only the measurements ``mask``."""
        parts = {name: getattr(self, name)[mask] for name in ("expected", "clear", "local")}
        return replace(self, leads=self.leads.select(mask), **parts)

    def flags(self, voltages: Floats, conductivity: Floats, chi2: float) -> tuple[Flag, ...]:
        """Return what is wrong with a frame; nothing for a good one.

        Args:
            voltages: NaN where not measured, (measurements,), V.
            conductivity: The frame's image, (nodes,), S/m.
            chi2: Its misfit per datum.
        """
        ratio = voltages * self._inverse
        low, middle, high = _quartiles(ratio[self._local])
        found = []
        if self._is_gain(ratio, low, middle, high):
            found.append(_scale_flag(middle))
            ratio /= middle
        if np.fmin.reduce(ratio) < _ORDINARY[0] or np.fmax.reduce(ratio) > _ORDINARY[1]:
            found += self._broken_leads(voltages, ratio, chi2)
        if not found and self._clipped(voltages):
            found.append(_CLIPPED)
        if not found and self.scatter is not None:
            shift = max(low, 1 / high) if 0 < high < _EVEN * low else 1.0
            if (
                (shift > _LARGE_SHIFT and (high / low) ** 2 < shift)
                or self.scatter.lined(conductivity)
                or (shift > _SHIFT and self.scatter.objects(conductivity) >= _MANY)
            ):
                found.append(_WRONG_PRIOR)
        return tuple(found) or misfit_flags(chi2, self.poor_fit)

    @cached_property
    def _inverse(self) -> Floats:
        return 1 / np.where(self.clear, self.expected, np.nan)

    @cached_property
    def _local(self) -> Indices:
        return np.flatnonzero(self.local)

    def _is_gain(self, ratio: Floats, low: float, middle: float, high: float) -> bool:
        if not low * high > 0:
            return False
        size = abs(math.log(abs(middle)))
        if size < math.log(self.other_scale) and middle > 0:
            return False
        if abs(math.log(high / low)) > _ALIKE * max(size, middle < 0):
            return False
        # A lining moves the local values alike too, but the others less than half as far.
        overall = _quartiles(ratio)[1] / middle
        return overall > 0 and (middle < 0 or math.log(overall) / math.log(middle) > -0.5)

    def _broken_leads(self, voltages: Floats, ratio: Floats, chi2: float) -> list[Flag]:
        known = np.isfinite(ratio)
        wrong = impossible(ratio)
        railed = _on_rail(voltages) & (np.abs(ratio) > _OFF_RAIL)
        if stuck := railed.sum() >= _STUCK:
            wrong |= railed
        if wrong.sum() < _STUCK:
            return []
        # No object gives exact zeros or a rail, and an image explains what objects do.
        certain = chi2 > self.poor_fit or stuck or (ratio == 0)[wrong].mean() > 0.5
        may_be_short = not certain and np.median(np.abs(ratio[wrong])) < _NEAR_ZERO
        dead = self.leads.dead(wrong, known, _SHORTED if may_be_short else _SUSPECT)
        if dead and not certain:
            rest = ratio[known & ~self.leads.touching(dead)]
            if np.mean((rest < 1 / _CALM) | (rest > _CALM)) > _RESTLESS:
                return []
        if dead:
            return [_dropout_flag(electrode) for electrode in dead]
        return [_GARBAGE] if wrong[known].mean() > _GARBLED and not may_be_short else []

    def _clipped(self, voltages: Floats) -> bool:
        stuck = _on_rail(voltages)
        if np.count_nonzero(stuck) < _STUCK:
            return False
        # Symmetry also repeats the largest value, but then where the empty tank has its largest.
        expected = np.abs(self.expected[stuck])
        return bool(expected.max() > _OFF_RAIL * max(expected.min(), abs(voltages[stuck][0])))


def misfit_flags(chi2: float, limit: float = POOR_FIT) -> tuple[Flag, ...]:
    """Flag a frame whose misfit per datum, ``chi2``, is poor for no known reason."""
    if not chi2 > limit:
        return ()
    text = (
        f"the model does not explain the data (chi² per datum {chi2:.3g}, expected about 1): check "
        "the electrodes, the reference, the noise level and the prior"
    )
    return (Flag("misfit", text),)


def frame_checks(
    mesh: Mesh,
    prior: Prior,
    protocol: Protocol,
    homogeneous_voltages: Floats,
    reference: Floats | None,
    learned_noise: float | None = None,
) -> FrameChecks:
    """Prepare the checks.

    Args:
        mesh: The inversion mesh.
        prior: With the calibrated background.
        protocol: The measurements of a frame.
        homogeneous_voltages: The calibrated model's for the empty tank, (measurements,), V.
        reference: The mean of the empty tank's frames, if there are any, likewise.
        learned_noise: The noise as a share of each voltage, if that level was learned.
    """
    quietness = (_USUAL_NOISE / (learned_noise or _USUAL_NOISE)) ** 2
    expected = homogeneous_voltages if reference is None else reference
    clear = clear_values(homogeneous_voltages) & clear_values(expected)
    return FrameChecks(
        expected,
        clear,
        _most_local(mesh, protocol, np.abs(homogeneous_voltages), clear),
        _OTHER_SCALE_UNREFERENCED if reference is None else _OTHER_SCALE,
        leads_of(protocol),
        prior_mismatch_check(mesh, prior.background)
        if prior.link.sharpening and prior.sampler
        else None,
        POOR_FIT * min(max(quietness, 1.0), _MOTION),
    )


def _most_local(mesh: Mesh, protocol: Protocol, sizes: Floats, among: Mask) -> Mask:
    """Mark the measurements whose electrodes lie closest together; of equals, the largest."""
    distances = cdist(mesh.electrode_centres, mesh.electrode_centres) / (_STEP * mesh.diameter)
    drives = protocol.currents != 0
    farthest = np.array([distances[driven].max(axis=0, initial=0.0) for driven in drives])
    involved = (protocol.weights != 0) | drives[protocol.injection]
    extent = (farthest[protocol.injection] * involved).max(axis=1).round()
    order = np.lexsort((-sizes, extent, ~among))
    return among & (np.argsort(order) < _LOCAL * len(sizes))


def _quartiles(values: Floats) -> list[float]:
    """Return the quartiles of what is not NaN, much quicker than ``np.nanquantile``."""
    values = np.sort(values)
    count = int(values.searchsorted(np.inf))
    return [float(values[count * k // 4]) if count >= _FEWEST else 1.0 for k in (1, 2, 3)]


def _on_rail(voltages: Floats) -> Mask:
    sizes = np.abs(voltages)
    return sizes > RAIL * np.fmax.reduce(sizes)


def _scale_flag(factor: float) -> Flag:
    cause = "the gain, the current, the unit or the water has changed"
    return Flag(
        "scale",
        f"the voltages are {factor:.3g} times the empty tank's, so "
        f"{cause if factor > 0 else 'the polarity is flipped'}: divide them by that, or measure a "
        "new reference",
    )


def _dropout_flag(electrode: int) -> Flag:
    return Flag(
        f"dropout_{electrode}",
        f"electrode {electrode} drops out: check its lead, and leave out such frames with "
        f"data.frames or the electrode with data.dead_electrodes=[{electrode}]",
    )
