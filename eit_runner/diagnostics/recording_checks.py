"""The diagnosis that precedes a tank's reconstruction."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.data.dataset import Dataset
from eit_runner.data.measurements import Measurements
from eit_runner.data.tank_options import TankOptions
from eit_runner.diagnostics import value_checks as diagnosis
from eit_runner.diagnostics.homogeneous_fit import likeness
from eit_runner.diagnostics.value_checks import Fault as Fault

# A fault stops a run only if most frames have one; the others are flagged as they are solved. A few
# frames spread over the series show whether to ask, and then up to this many more vote.
_SCREENED, _VOTING = 9, 301
# No object changes the typical voltage by this factor; a unit prefix does by a thousand.
_OTHER_UNIT = 30
# A frame may misfit this much more than an empty tank, for the objects in it.
_OBJECTS = 1.25
# Neither gains nor objects flip the sign of more than this share of the values.
_WRONG_SIGNS = 0.15
# Values whose logarithms stay this near a constant are flat. A tank's vary by 0.5 and more.
_FLAT = 0.25


@dataclass(frozen=True, eq=False)
class Checkup:
    """A fault of the reference or of most frames, if any, and a frame that shows it, fitted."""

    fault: Fault | None
    frame: Measurements
    fit: diagnosis.Fit


def check_data(data: TankOptions, model: Floats, dataset: Dataset) -> Checkup:
    """Compare the reference and the frames with ``model``, a homogeneous tank's voltages."""
    for count in (_SCREENED, _VOTING):
        checkups = list(_examine(data, model, dataset, count))
        if dataset.reference is not None and checkups[0].fault is not None:
            return checkups[0]
        faulty = [checkup for checkup in checkups if checkup.fault is not None]
        if not faulty or dataset.measurements.n_frames <= count:
            break
    if 2 * len(faulty) <= len(checkups) - (dataset.reference is not None):
        return next(checkup for checkup in checkups if checkup.fault is None)
    cures = [str(checkup.fault and checkup.fault.cure) for checkup in faulty]
    return faulty[cures.index(Counter(cures).most_common(1)[0][0])]


def _examine(data: TankOptions, model: Floats, dataset: Dataset, count: int) -> Iterator[Checkup]:
    """Judge the reference, and unless it is at fault, ``count`` frames spread over the series."""
    frames, reference = dataset.measurements, dataset.reference
    examined = np.unique(np.linspace(0, frames.n_frames - 1, count).round().astype(int))
    subjects = [(frames.names[k], frames.voltages[k]) for k in examined]
    if reference is not None:
        subjects.insert(0, ("the reference", reference.mean()))
    sign = None
    for index, (name, voltages) in enumerate(subjects):
        if (known := np.isfinite(voltages)).sum() < 2:
            continue
        protocol = frames.protocol.select(known)
        part = Measurements(protocol, voltages[None, known], (name,), bare=frames.bare)
        fit = diagnosis.fit_homogeneous(voltages[known], model[known])
        empty = reference is not None and index == 0
        expected = fit.model if reference is None or empty else subjects[0][1][known]
        # Bare values may have either polarity, as long as reference and data agree.
        sign = sign or (np.sign(fit.scale) if frames.bare else 1.0)
        later = index > 0 and (reference is not None or frames.bare)
        fault = _fault(data, part, fit, model[known], expected, sign, empty, later)
        if fault is None and _unexplained(voltages[known], fit, empty):
            other = subjects[int(index == 0) % len(subjects)][1][known]
            if reference is None or not _gains_alone(voltages[known], other, fit):
                fault = _hopeless(voltages[known], fit)
        yield Checkup(fault and replace(fault, text=f"{name}: {fault.text}"), part, fit)
        if fault is not None and empty:
            return


def _fault(
    data: TankOptions,
    frame: Measurements,
    fit: diagnosis.Fit,
    model: Floats,
    expected: Floats,
    sign: float,
    empty: bool,
    later: bool,
) -> Fault | None:
    protocol, voltages = frame.protocol, frame.voltages[0]
    if not data.magnitudes and diagnosis.lost_signs(voltages, fit, model):
        return Fault("the values are magnitudes, with their signs lost", {"magnitudes": True})
    if fit.scale * sign < 0 and fit.misfit < diagnosis.HOPELESS:
        if later:
            return Fault(
                "its polarity is opposite to that of the frames before it: negate one of the files"
            )
        return Fault("the polarity is flipped", {"polarity": -(data.polarity or 1)})
    scale = abs(diagnosis.fit_homogeneous(voltages, expected).scale)
    if later and not 1 / _OTHER_UNIT < scale < _OTHER_UNIT:
        return Fault(
            "its values are in another unit than the reference's: convert one of the files"
        )
    dead = diagnosis.dead_electrodes(protocol, voltages, expected)
    fault = None if dead else diagnosis.clipping_fault(protocol, voltages, fit)
    if not (dead or fault) and empty and (outlier := diagnosis.outlying_electrode(protocol, fit)):
        dead = [outlier]
    if dead:
        named = " and ".join(map(str, dead))
        text = f"electrode {named} looks dead, for its values do not follow the others'"
        fault = Fault(text, {"dead_electrodes": dead})
    if fault is not None and "dead_electrodes" in fault.cure:
        fault.cure["dead_electrodes"] = sorted(
            {*fault.cure["dead_electrodes"], *data.dead_electrodes}
        )
    return fault


def _unexplained(voltages: Floats, fit: diagnosis.Fit, empty: bool) -> bool:
    """Whether not even deep water and unequal gains make the values a tank's."""
    if fit.misfit < diagnosis.SUSPECT:
        return False
    like = likeness(voltages, fit.model)
    flat = like.flat_misfit < min(_FLAT, like.misfit)
    if fit.misfit < diagnosis.HOPELESS * (1.0 if empty else _OBJECTS) and not flat:
        return False
    return not like.explained or _wrong_signs(voltages, fit)


def _wrong_signs(voltages: Floats, fit: diagnosis.Fit) -> bool:
    return bool(np.mean(voltages * fit.model < 0) > _WRONG_SIGNS)


def _gains_alone(voltages: Floats, other: Floats, fit: diagnosis.Fit) -> bool:
    """Whether values with the model's signs differ from it just as an ``other`` frame's do."""
    both = likeness(voltages, np.nan_to_num(other))
    return not _wrong_signs(voltages, fit) and both.misfit < both.flat_misfit / 2


def _hopeless(voltages: Floats, fit: diagnosis.Fit) -> Fault:
    if likeness(voltages, fit.model).flat_misfit < _FLAT:
        return Fault("these values hold no tank signal: check the instrument and its leads")
    return Fault(
        f"no homogeneous tank explains the values (misfit {fit.misfit:.0%}): check the order of "
        "the measurements, protocol, mesh.n_electrodes and mesh.electrode_angles"
    )
