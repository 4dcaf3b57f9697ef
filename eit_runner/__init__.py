"""Reduced-order Bayesian reconstruction for electrical impedance tomography.

The names in ``__all__`` are the public API, described in docs/python-api.md. Everything else may
change between releases. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eit_runner.errors import InputError
    from eit_runner.inverse.live import ReducedModel, load_model
    from eit_runner.priors.prior import gaussian_prior
    from eit_runner.runner.api import build_model

__all__ = ["InputError", "ReducedModel", "build_model", "gaussian_prior", "load_model"]

_HOMES = {
    "InputError": "errors",
    "ReducedModel": "inverse.live",
    "build_model": "runner.api",
    "gaussian_prior": "priors.prior",
    "load_model": "inverse.live",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eit_runner' has no attribute {name!r}")
    return getattr(import_module(f"eit_runner.{_HOMES[name]}"), name)
