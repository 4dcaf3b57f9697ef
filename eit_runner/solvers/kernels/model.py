"""Every reduced model behind one set of functions.

The operands are a pair: those of a ``SharedModel`` and those of an ``InjectionModel``, one of them
empty. Choosing between them at run time means that the iteration is compiled only once.
"""

from typing import Any

import numpy as np
from numba import f4, f8, types

from eit_runner.forward.complex_model import ComplexModel
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.solvers.kernels import injections, shared
from eit_runner.solvers.kernels.small_matrices import inner_kernel

OPERANDS = types.Tuple((shared.OPERANDS, injections.OPERANDS))
WORK = types.Tuple((f8[:, ::1], f4[:, ::1]))


def operands(model: SharedModel | ComplexModel | InjectionModel) -> tuple[Any, ...]:
    if isinstance(model, InjectionModel):
        return shared.ABSENT, injections.operands(model)
    return shared.operands(model), injections.ABSENT


@inner_kernel
def solve(model: Any, parameters: Any, response: Any) -> Any:
    """Write the response, and return the work. It is empty if the matrix is not definite."""
    if len(model[0][0]):
        return shared.solve(model[0], parameters, response)
    return injections.solve(model[1], parameters, response), np.empty((0, 0), np.float32)


@inner_kernel
def gradient(model: Any, work: Any, by_response: Any, out: Any) -> None:
    """Write the gradient of ``by_response @ response`` by the parameters into ``out``."""
    if len(model[0][0]):
        shared.gradient(model[0], work, by_response, out)
    else:
        injections.gradient(model[1], work[0], by_response, out)


@inner_kernel
def negative_jacobian(model: Any, work: Any) -> Any:
    """Return minus the response's Jacobian, (responses, parameters), with padding after both."""
    if len(model[0][0]):
        return shared.negative_jacobian(model[0], work)
    return injections.negative_jacobian(model[1], work[0])
