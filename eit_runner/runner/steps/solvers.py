"""The offline step: everything that a solver needs before it sees a frame."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np

from eit_runner.arrays import Mask
from eit_runner.forward.full_model import FullModel
from eit_runner.forward.model import Model
from eit_runner.geometry.clusters import spread_points
from eit_runner.inverse.compiled import fastest
from eit_runner.inverse.external import ExternalImager, Problem
from eit_runner.inverse.gauss_newton import Options
from eit_runner.inverse.likelihood import build_likelihood
from eit_runner.inverse.objective import Objective
from eit_runner.inverse.polishing import Polished
from eit_runner.inverse.positivity import Positivity
from eit_runner.inverse.reconstructor import Expansion, Imager, LinearReconstructor, Reconstructor
from eit_runner.priors.prior import Prior
from eit_runner.priors.total_variation import total_variation
from eit_runner.reduction.approximation_error import (
    ErrorModel,
    ErrorSamples,
    fit_error_model,
    rotated_errors,
)
from eit_runner.reduction.training import Training
from eit_runner.runner import schema
from eit_runner.runner.defaults import packaged
from eit_runner.runner.steps.baseline import Baseline
from eit_runner.runner.steps.custom import bind, nodal_conductivity
from eit_runner.runner.steps.dataset import Dataset
from eit_runner.runner.steps.geometry import Geometry
from eit_runner.runner.steps.reduced import Reduced, Reduction, modelling_error_samples
from eit_runner.runner.workspace import Workspace

ImagerFactory = Callable[[Mask], Imager]
"""Gives a solver for the measurements that a frame has. The offline model serves every such set."""

_PROBES = 256
# What solver.reuse=null stands for with a linear prior: the fastest on the paper's three cases.
_REUSE = {"shared": 0.1, "paper": 0.02}
# Total variation is quadratic below a change of this many prior deviations across the body.
_SMOOTHING = 0.3


@dataclass(frozen=True, eq=False)
class Solvers:
    """The configured solver and the full model, on one calibrated set-up."""

    workspace: Workspace
    geometry: Geometry
    dataset: Dataset
    baseline: Baseline
    nominal_prior: Prior

    @cached_property
    def prior(self) -> Prior:
        return replace(self.nominal_prior, background=self.baseline.body.background)

    @cached_property
    def _iteration(self) -> schema.FemSolverConfig:
        solver = self.workspace.config.solver
        if isinstance(solver, schema.FemSolverConfig):
            return solver
        return schema.FemSolverConfig(
            **{k: v for k, v in packaged("solver/fem").items() if k != "kind"}
        )

    @property
    def warm_start(self) -> bool:
        return self._iteration.warm_start

    @property
    def segmenting(self) -> bool:
        return self.workspace.config.segmentation.enabled or self.dataset.truth.labels is not None

    @cached_property
    def training(self) -> Training:
        config = self.workspace.config
        spread = config.error_model.impedance_std if self._iteration.estimate_impedance else 0.0
        impedance = self.baseline.body.contact_impedance
        return Training(
            self.geometry.mesh, self.prior, impedance, config.pod.samples, config.pod.seed, spread
        )

    @cached_property
    def reduction(self) -> Reduction:
        currents = self.dataset.measurements.protocol.currents
        return Reduction(self.workspace, self.geometry, self.training, currents)

    @cached_property
    def reduced(self) -> Reduced:
        return self.reduction.model()

    def _reduction_errors(self) -> ErrorSamples | None:
        config, errors = self.workspace.config, self.reduced.errors
        if not config.pod.approximation_error:
            return None
        possible = config.pod.kind == "shared" and not config.error_model.correlation
        if config.pod.rotate_errors and possible and self.training.even_ring:
            return rotated_errors(errors, self.geometry.mesh.n_electrodes)
        return errors

    @cached_property
    def _modelling_errors(self) -> ErrorSamples | None:
        count = self.workspace.config.error_model.samples
        training = replace(self.training, count=count, impedance_std=0.0)
        return modelling_error_samples(
            self.workspace, self.geometry, training, self.baseline.referenced
        )

    @cached_property
    def _full_model(self) -> FullModel:
        prior, training = self.prior, self.training
        return FullModel(
            self.geometry.coarse.fem,
            prior.modes.vectors,
            prior.background,
            prior.link,
            training.contact_impedance,
            training.impedance_std,
        )

    def chosen(self, measured: Mask) -> Imager:
        """Return the configured solver for frames that have the measurements ``measured``."""
        solver = self.workspace.config.solver
        if isinstance(solver, schema.Custom):
            return self._external(solver, measured)
        if isinstance(solver, schema.LinearSolverConfig):
            return LinearReconstructor(*self._full_parts(measured), Options())
        if not isinstance(solver, schema.PodSolverConfig):
            return self.full(measured)
        reduced = self.reduced_solver(solver, measured)
        if not solver.full_steps:
            return reduced
        full = self.full(measured)
        return Polished(
            reduced, replace(full, options=Options(solver.full_steps, solver.tolerance))
        )

    def reduced_solver(self, solver: schema.PodSolverConfig, measured: Mask) -> Reconstructor:
        parts = self._parts(self.reduced.model, self.reduced.n_sigma, self._reduced_error, measured)
        reuse = solver.reuse
        if reuse is None:
            reuse = 0.0 if self.prior.logarithmic else _REUSE[self.workspace.config.pod.kind]
        options = Options(solver.max_iterations, solver.tolerance, reuse)
        reference = Reconstructor(*parts, options)
        return fastest(reference) if solver.compiled else reference

    def full(self, measured: Mask) -> Reconstructor:
        # A full solve costs more than its Jacobian, so the full model never reuses a Hessian.
        options = Options(self._iteration.max_iterations, self._iteration.tolerance)
        return Reconstructor(*self._full_parts(measured), options)

    def _error_model(
        self, model: Model, n_sigma: int, reduction_errors: ErrorSamples | None = None
    ) -> ErrorModel | None:
        sampled = [] if reduction_errors is None else [reduction_errors]
        if (modelling := self._modelling_errors) is not None:
            sampled.append(replace(modelling, errors=model.translate(modelling.errors)))
        correlated = self.workspace.config.error_model.correlation
        centred = not self.baseline.referenced
        errors = [
            fit_error_model(samples, n_sigma, model.n_parameters, correlated, centred)
            for samples in sampled
        ]
        return reduce(add, errors) if errors else None

    @cached_property
    def _reduced_error(self) -> ErrorModel | None:
        return self._error_model(self.reduced.model, self.reduced.n_sigma, self._reduction_errors())

    @cached_property
    def _full_error(self) -> ErrorModel | None:
        return self._error_model(self._full_model, self.prior.modes.count)

    def _full_parts(self, measured: Mask) -> tuple[Objective, Expansion]:
        return self._parts(self._full_model, self.prior.modes.count, self._full_error, measured)

    def _parts(
        self, model: Model, n_sigma: int, error: ErrorModel | None, measured: Mask
    ) -> tuple[Objective, Expansion]:
        prior, baseline, mesh = self.prior, self.baseline, self.geometry.mesh
        likelihood = build_likelihood(
            model.operator(self.dataset.measurements.protocol.select(measured)),
            baseline.std[measured],
            baseline.offset[measured],
            error,
            baseline.shared_noise[measured],
        )
        modes = np.ascontiguousarray(prior.modes.vectors[:, :n_sigma])
        positivity = None
        if not prior.logarithmic:
            positivity = Positivity(modes, spread_points(mesh.nodes, max(_PROBES, 4 * n_sigma)))
        left_out = prior.modes.left_out(n_sigma)
        expansion = Expansion(modes, left_out, prior.background, prior.link)
        penalty = None
        if prior.total_variation:
            smoothing = _SMOOTHING * float(np.sqrt(prior.modes.total_variance))
            penalty = total_variation(mesh, modes, prior.total_variation, smoothing)
        return Objective(model, likelihood, positivity, penalty), expansion

    def _external(self, custom: schema.Custom, measured: Mask) -> Imager:
        body, baseline, mesh = self.baseline.body, self.baseline, self.geometry.mesh
        problem = Problem(
            self.geometry.coarse.fem,
            self.dataset.measurements.protocol.select(measured),
            self.prior,
            body.contact_impedance,
            baseline.std[measured],
            baseline.offset[measured],
        )
        solve = bind(custom, "solver", 1)(problem)
        return ExternalImager(
            problem, lambda v: nodal_conductivity(solve(v), mesh.n_nodes, "solver")
        )
