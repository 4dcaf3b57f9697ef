"""Packing an experiment's reduced model for use outside the runner."""

import numpy as np

from eit_runner.errors import InputError
from eit_runner.inverse.live import ReducedModel
from eit_runner.runner import schema
from eit_runner.runner.steps.solvers import Solvers


def live_model(solvers: Solvers) -> ReducedModel:
    config, dataset = solvers.workspace.config, solvers.dataset
    if not isinstance(config.solver, schema.PodSolverConfig) or config.solver.full_steps:
        raise InputError("a live model is a reduced one alone: use solver=pod solver.full_steps=0")
    measured = np.isfinite(dataset.measurements.voltages).any(axis=0)
    factors = dataset.factors.copy()
    factors[np.flatnonzero(factors)[~measured]] = 0.0
    return ReducedModel(
        solvers.reduced_solver(config.solver, measured),
        solvers.geometry.mesh,
        dataset.source_protocol,
        factors,
        isinstance(config.data, schema.TankConfig) and config.data.magnitudes,
    )
