"""Reduced-order Bayesian reconstruction for electrical impedance tomography.

The names in ``__all__`` are the public API, described in docs/python-api.md. Everything else may
change between releases. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eit_runner.data.mesh_loading import load_mesh as load_mesh
    from eit_runner.data.simulation import simulate as simulate
    from eit_runner.data.tank import read_tank as read_tank
    from eit_runner.errors import InputError as InputError
    from eit_runner.forward.protocol import Protocol as Protocol
    from eit_runner.forward.protocol import grid_protocol as grid_protocol
    from eit_runner.forward.protocol import standard_protocol as standard_protocol
    from eit_runner.geometry.cylinder import cylinder_mesh as cylinder_mesh
    from eit_runner.geometry.disk import disk_mesh as disk_mesh
    from eit_runner.geometry.mesh import Mesh as Mesh
    from eit_runner.geometry.ring import electrode_ring as electrode_ring
    from eit_runner.geometry.vessels import box_mesh as box_mesh
    from eit_runner.geometry.vessels import cylinder_mesh_at as cylinder_mesh_at
    from eit_runner.inverse.estimate import Estimate as Estimate
    from eit_runner.inverse.live import ReducedModel as ReducedModel
    from eit_runner.inverse.live import load_model as load_model
    from eit_runner.inverse.noise import Noise as Noise
    from eit_runner.inverse.posterior import Posterior as Posterior
    from eit_runner.inverse.solvers.kalman import KalmanFilter as KalmanFilter
    from eit_runner.inverse.solvers.map_estimate import GaussNewton as GaussNewton
    from eit_runner.inverse.solvers.monte_carlo import (
        HamiltonianMonteCarlo as HamiltonianMonteCarlo,
    )
    from eit_runner.inverse.solvers.one_step import OneStep as OneStep
    from eit_runner.inverse.solvers.outlines import Outlines as Outlines
    from eit_runner.plotting import plot as plot
    from eit_runner.priors.families import inclusion_prior as inclusion_prior
    from eit_runner.priors.families import smooth_prior as smooth_prior
    from eit_runner.priors.prior import gaussian_prior as gaussian_prior
    from eit_runner.problem.live import live_model as live_model
    from eit_runner.problem.model_errors import ModelErrors as ModelErrors
    from eit_runner.problem.pod import PaperPOD as PaperPOD
    from eit_runner.problem.pod import SharedPOD as SharedPOD
    from eit_runner.problem.problem import Problem as Problem
    from eit_runner.problem.susceptivity import Susceptivity as Susceptivity
    from eit_runner.runner.api import build_model as build_model
    from eit_runner.runner.cache import Cache as Cache

_HOMES = {
    "Cache": "runner.cache",
    "Estimate": "inverse.estimate",
    "GaussNewton": "inverse.solvers.map_estimate",
    "HamiltonianMonteCarlo": "inverse.solvers.monte_carlo",
    "InputError": "errors",
    "KalmanFilter": "inverse.solvers.kalman",
    "Mesh": "geometry.mesh",
    "ModelErrors": "problem.model_errors",
    "Noise": "inverse.noise",
    "OneStep": "inverse.solvers.one_step",
    "Outlines": "inverse.solvers.outlines",
    "PaperPOD": "problem.pod",
    "Posterior": "inverse.posterior",
    "Problem": "problem.problem",
    "Protocol": "forward.protocol",
    "ReducedModel": "inverse.live",
    "SharedPOD": "problem.pod",
    "Susceptivity": "problem.susceptivity",
    "box_mesh": "geometry.vessels",
    "build_model": "runner.api",
    "cylinder_mesh": "geometry.cylinder",
    "cylinder_mesh_at": "geometry.vessels",
    "disk_mesh": "geometry.disk",
    "electrode_ring": "geometry.ring",
    "gaussian_prior": "priors.prior",
    "grid_protocol": "forward.protocol",
    "inclusion_prior": "priors.families",
    "live_model": "problem.live",
    "load_mesh": "data.mesh_loading",
    "load_model": "inverse.live",
    "plot": "plotting",
    "read_tank": "data.tank",
    "simulate": "data.simulation",
    "smooth_prior": "priors.families",
    "standard_protocol": "forward.protocol",
}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eit_runner' has no attribute {name!r}")
    return getattr(import_module(f"eit_runner.{_HOMES[name]}"), name)
