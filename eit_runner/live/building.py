"""Packing a reduced posterior for live use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.bayes.complex_posterior import ComplexPosterior
from eit_runner.bayes.posterior import Posterior
from eit_runner.data.dataset import Dataset
from eit_runner.errors import InputError
from eit_runner.live.model import ModelFile, ReducedModel
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.solvers.filtering.solver import KalmanFilter
from eit_runner.solvers.map_estimate import GaussNewton


def live_model(
    posterior: Posterior,
    solver: GaussNewton | KalmanFilter | None = None,
    dataset: Dataset | None = None,
) -> ReducedModel:
    """Return a model that images one frame a call, and can be saved as one file.

    Args:
        posterior: From ``Problem.reduce``.
        solver: The iteration's settings. With a ``KalmanFilter``, the model filters its frames.
        dataset: From ``read_tank``. The model then takes frames as its files store them, and
            otherwise in the order of the posterior's protocol, in V.
    """
    if posterior.n_u is None:
        raise InputError("a live model is a reduced one: give the posterior of Problem.reduce")
    filtered = isinstance(solver, KalmanFilter)
    if isinstance(solver, KalmanFilter):
        posterior.require_real("KalmanFilter")
        if solver.smooth:
            raise InputError("a live model has no later frames: use KalmanFilter(smooth=False)")
        solver = solver.search
    protocol, count = posterior.protocol, posterior.protocol.n_measurements
    factors: NDArray[np.inexact[Any]] = np.ones(count)
    measured, magnitudes = np.ones(count, dtype=bool), False
    subtracted = None if dataset is None else dataset.subtracted
    if dataset is not None:
        protocol, magnitudes = dataset.source_protocol, dataset.magnitudes
        measured = np.isfinite(dataset.measurements.voltages).any(axis=0)
        factors = dataset.factors.copy()
        factors[np.flatnonzero(factors)[~measured]] = 0.0
    solver, objectives, quadrature = solver or GaussNewton(), posterior.objectives, None
    if isinstance(posterior, ComplexPosterior):
        objectives, quadrature = posterior.objectives.real, posterior.quadrature.select(measured)
    assert isinstance(posterior.model, SharedModel | InjectionModel)
    content = ModelFile(
        posterior.model,
        posterior.expansion,
        solver.options(posterior),
        posterior.mesh,
        protocol,
        factors,
        magnitudes,
        None if objectives.positivity is None else objectives.positivity.probes,
        objectives.penalty,
        errors=posterior.errors.select(measured),
        model_error=posterior.model_error,
        subtracted=subtracted,
        checks=posterior.checks.select(measured),
        filtered=filtered,
        quadrature=quadrature,
    )
    return ReducedModel(content, solver.compiled)
