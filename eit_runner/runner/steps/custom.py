"""Calling a user's own prior, target or solver."""

import inspect
import pkgutil
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.runner.schema import Custom


def bind(custom: Custom, key: str, positional: int) -> Callable[..., Any]:
    """Import ``_target_``, and bind the config's other keys as its keyword arguments."""
    try:
        function = pkgutil.resolve_name(custom.target)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"{key}._target_={custom.target} cannot be imported ({error}): check the name, and "
            "install its module or add its folder to PYTHONPATH"
        ) from error
    try:
        inspect.signature(function).bind(*[None] * positional, **custom.arguments)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{key}._target_={custom.target} does not take these keys ({error}): it is called with "
            f"{positional} positional argument(s) and the other keys of {key}"
        ) from error
    return partial(function, **custom.arguments)


def nodal_conductivity(values: Any, count: int, key: str) -> Floats:
    """Check what a user's function returned."""
    conductivity = np.asarray(values)
    if conductivity.shape != (count,) or conductivity.dtype.kind not in "iuf":
        raise InputError(
            f"{key}._target_ returned shape {conductivity.shape}: return {count} real values, in "
            "S/m"
        )
    if not np.isfinite(conductivity).all():
        raise InputError(f"{key}._target_ returned NaN or infinity: return finite values, in S/m")
    return conductivity.astype(float)
