"""The first step of a calibration: refusing what it cannot work with."""

import numpy as np

from eit_runner.calibration.inputs import CalibrationInputs
from eit_runner.errors import InputError
from eit_runner.reduction.memory_estimate import require_memory_for_run


def require_usable(inputs: CalibrationInputs) -> None:
    mesh, reference, frames = inputs.mesh, inputs.reference, inputs.frames
    if len(inputs.prior.modes.vectors) != mesh.n_nodes:
        raise InputError("the prior belongs to another mesh: build it on this one")
    require_memory_for_run(mesh, inputs.prior, inputs.protocol)
    if reference is not None and not np.isfinite(reference.mean()).all():
        raise InputError(
            "the reference lacks a value in every frame: leave that measurement out of the "
            "protocol, with protocol.select"
        )
    if frames is not None and not np.isfinite(frames.voltages).any():
        raise InputError("frames holds no finite value: give measured voltages, or leave it out")
    if (fitted := inputs.nearest_to_empty) is not None and not np.nan_to_num(fitted.mean()).any():
        name = "frames" if reference is None else "reference"
        raise InputError(f"{name} holds only zeros: give measured voltages, or leave it out")
