"""The group ``solver``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import eit_runner
from eit_runner import limits
from eit_runner.constraints.numbers import Count, Share, UnitInterval, Whole
from eit_runner.constraints.solver import (
    Acceptance,
    Chains,
    ContrastPriorExponent,
    Credibility,
    Detail,
    Draws,
    ForwardSolves,
    Iterations,
    LeapfrogSteps,
    ObjectPenalty,
    Roughness,
    Texture,
    Warmup,
)
from eit_runner.errors import InputError
from eit_runner.runner import console
from eit_runner.runner.config.custom import Custom
from eit_runner.runner.config.fields import Kind

if TYPE_CHECKING:
    from eit_runner.priors.prior import Prior
    from eit_runner.problem import Problem
    from eit_runner.report.scoring import Outcome
    from eit_runner.runner.config.schema import Config
    from eit_runner.solvers.base import Solver
    from eit_runner.solvers.map_estimate import GaussNewton


class SolverConfig(Kind):
    title: ClassVar[str]
    """What the figure calls its image."""
    reduced: ClassVar[bool] = False
    """Whether it runs on the reduced posterior, or else on the full one."""
    segments: ClassVar[bool] = False
    """Whether it gives labels of its own."""

    @property
    def estimates_impedance(self) -> bool:
        return False

    @property
    def saveable(self) -> bool:
        """Whether a live model does the same."""
        return False

    @property
    def takes_complex(self) -> bool:
        return False

    def check(self, config: "Config") -> None:
        if config.data.complex and not self.takes_complex:
            raise InputError(
                "this solver cannot image a susceptivity: use solver=pod (solver.full_steps=0), "
                "fem or linear, or set data.complex=false"
            )
        if config.data.complex and self.reduced and config.pod.option != "shared":
            raise InputError("data.complex=true needs pod=shared or solver=fem")
        if (config.report.save_model or config.report.bases) and not self.reduced:
            raise InputError(
                "report.save_model and report.bases need a reduced model: use solver=pod"
            )
        if config.report.save_model and not self.saveable:
            raise InputError(
                "a saved model is the reduced one alone: use solver=pod solver.full_steps=0, or "
                "solver=filter solver.smooth=false, with report.save_model"
            )

    def build(self, problem: "Problem") -> "Solver":
        raise NotImplementedError

    def build_for_run(self, problem: "Problem", config: "Config") -> "Solver":
        """Build it with what it takes from other groups, such as the segmentation's thresholds."""
        return self.build(problem)

    def check_size(self, frames: int, prior: "Prior") -> None:
        """Refuse a series whose findings would be too large, before any long work."""

    def write(self, folder: Path, outcome: "Outcome", warnings: Sequence[str]) -> None:
        """Write the solver's own files from ``outcome.findings``."""

    def yardstick(self) -> "GaussNewton | None":
        """Return the full model's solver for ``compare_to_fem``, unless that is this one."""
        return eit_runner.GaussNewton()


@dataclass(frozen=True)
class _Iterative(SolverConfig):
    max_iterations: Iterations
    tolerance: Share | None
    warm_start: bool
    estimate_impedance: bool

    @property
    def estimates_impedance(self) -> bool:
        return self.estimate_impedance

    def yardstick(self) -> "GaussNewton":
        return eit_runner.GaussNewton(self.max_iterations, self.tolerance, self.warm_start)


@dataclass(frozen=True)
class FemSolverConfig(_Iterative):
    option, title, takes_complex = "fem", "Full", True

    def build(self, problem: "Problem") -> "Solver":
        return super().yardstick()

    def yardstick(self) -> None:  # type: ignore[override]
        return None


@dataclass(frozen=True)
class PodSolverConfig(_Iterative):
    reuse: UnitInterval | None
    full_steps: Whole
    compiled: bool

    option, title, reduced = "pod", "Reduced", True

    @property
    def saveable(self) -> bool:
        return not self.full_steps

    @property
    def takes_complex(self) -> bool:
        return not self.full_steps

    def build(self, problem: "Problem") -> "Solver":
        from eit_runner.solvers.polished import Polished

        solver = eit_runner.GaussNewton(
            self.max_iterations, self.tolerance, self.warm_start, self.reuse, self.compiled
        )
        return Polished(solver, problem.full(), self.full_steps) if self.full_steps else solver


@dataclass(frozen=True)
class FilterSolverConfig(SolverConfig):
    smooth: bool
    max_iterations: Iterations
    tolerance: Share | None
    estimate_impedance: bool
    compiled: bool

    option, title, reduced = "filter", "Filtered", True

    @property
    def estimates_impedance(self) -> bool:
        return self.estimate_impedance

    @property
    def saveable(self) -> bool:
        return not self.smooth

    def build(self, problem: "Problem") -> "Solver":
        search = replace(self.yardstick(), compiled=self.compiled)
        return eit_runner.KalmanFilter(self.smooth, search)

    def yardstick(self) -> "GaussNewton":
        return eit_runner.GaussNewton(self.max_iterations, self.tolerance)


@dataclass(frozen=True)
class LinearSolverConfig(SolverConfig):
    option, title, takes_complex = "linear", "Linear", True

    def check(self, config: "Config") -> None:
        if config.prior.sharp:
            raise InputError(
                "solver=linear takes one step, which a sharp prior cannot act in: use "
                "prior=log_smooth"
            )
        super().check(config)

    def build(self, problem: "Problem") -> "Solver":
        return eit_runner.OneStep()


@dataclass(frozen=True)
class McmcSolverConfig(_Iterative):
    chains: Chains
    draws: Draws
    warmup: Warmup
    target_acceptance: Acceptance
    max_steps: LeapfrogSteps
    seed: Whole | None
    credibility: Credibility
    saved_draws: Count

    option, title, reduced = "mcmc", "Posterior mean", True

    @property
    def thin(self) -> int:
        return math.ceil(self.draws / self.saved_draws)

    def check_size(self, frames: int, prior: "Prior") -> None:
        nodes, modes = prior.modes.vectors.shape
        for key, draws, size, what in (
            ("saved_draws", math.ceil(self.draws / self.thin), nodes, "nodes"),
            ("draws", self.draws, modes, "modes"),
        ):
            limits.check(
                self.chains * draws * frames * size,
                limits.VALUES,
                f"values ({self.chains} chains, {draws} draws, {frames} frames, {size} {what})",
                "solver=mcmc",
                f"lower solver.{key}, or choose fewer frames with data.frames",
            )

    def build(self, problem: "Problem") -> "eit_runner.HamiltonianMonteCarlo":
        return eit_runner.HamiltonianMonteCarlo(
            chains=self.chains,
            draws=self.draws,
            warmup=self.warmup,
            target_acceptance=self.target_acceptance,
            max_steps=self.max_steps,
            seed=self.seed or 0,
            credibility=self.credibility,
            search=replace(self.yardstick(), compiled=False),
            progress=console.progress,
        )

    def build_for_run(self, problem: "Problem", config: "Config") -> "Solver":
        return replace(
            self.build(problem),
            seed=config.seed if self.seed is None else self.seed,
            resistive=config.segmentation.resistive,
            conductive=config.segmentation.conductive,
        )

    def write(self, folder: Path, outcome: "Outcome", warnings: Sequence[str]) -> None:
        from eit_runner.report.posterior_figure import draw_posterior
        from eit_runner.report.sample_file import save_samples

        save_samples(folder / "samples.nc", outcome, self.thin)
        figure = folder / "posterior.png"
        draw_posterior(figure, outcome.result, self.credibility, warnings, outcome.flags)


@dataclass(frozen=True)
class OutlineSolverConfig(SolverConfig):
    roughness: Roughness
    detail: Detail
    texture: Texture | None
    pull: ContrastPriorExponent | None
    price: ObjectPenalty | None
    max_solves: ForwardSolves
    credibility: Credibility

    option, title, reduced, segments = "outline", "Outlines", True, True

    def check(self, config: "Config") -> None:
        if config.error_model.correlation:
            raise InputError(
                "solver=outline has no modes to correlate: set error_model.correlation=false"
            )
        super().check(config)

    def build(self, problem: "Problem") -> "Solver":
        return eit_runner.Outlines(problem.full(), **vars(self))

    def yardstick(self) -> None:
        """The distance from a smooth image says nothing of sharp objects."""
        return None

    def write(self, folder: Path, outcome: "Outcome", warnings: Sequence[str]) -> None:
        from eit_runner.report.object_table import write_objects

        write_objects(folder / "objects.csv", outcome)


class OwnSolver(Custom, SolverConfig):
    title = "Own solver"

    def build(self, problem: "Problem") -> "Solver":
        from eit_runner.plugin_solver import ExternalSolver

        return ExternalSolver(self.bind("solver", 1), problem)


KINDS: dict[str, type[Kind]] = {
    "pod": PodSolverConfig,
    "fem": FemSolverConfig,
    "filter": FilterSolverConfig,
    "linear": LinearSolverConfig,
    "mcmc": McmcSolverConfig,
    "outline": OutlineSolverConfig,
}
