"""Every reduced model behind one set of functions.

The operands hold a shared model and the paper's, one of them empty. Choosing at run time keeps to
one compiled iteration.
"""

from typing import Any

import numpy as np
from numba import f4, f8, types

from eit_runner.forward.complex_model import ComplexModel
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.solvers.kernels import injections, shared
from eit_runner.solvers.kernels.small_matrices import internal

OPERANDS = types.Tuple((shared.OPERANDS, injections.OPERANDS))
WORK = types.Tuple((f8[:, ::1], f4[:, ::1]))


def operands(model: SharedModel | ComplexModel | InjectionModel) -> tuple[Any, ...]:
    if isinstance(model, InjectionModel):
        return shared.ABSENT, injections.operands(model)
    return shared.operands(model), injections.ABSENT


@internal
def solve(model: Any, parameters: Any, response: Any) -> Any:
    """Write the response, and return the work. It is empty if the matrix is not definite."""
    if len(model[0][0]):
        return shared.solve(model[0], parameters, response)
    return injections.solve(model[1], parameters, response), np.empty((0, 0), np.float32)


@internal
def gradient(model: Any, work: Any, by_response: Any, out: Any) -> None:
    if len(model[0][0]):
        shared.gradient(model[0], work, by_response, out)
    else:
        injections.gradient(model[1], work[0], by_response, out)


@internal
def negative_jacobian(model: Any, work: Any) -> Any:
    """Return (responses, parameters), followed by spare rows and columns."""
    if len(model[0][0]):
        return shared.negative_jacobian(model[0], work)
    return injections.negative_jacobian(model[1], work[0])
