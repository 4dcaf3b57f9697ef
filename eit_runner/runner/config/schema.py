"""The whole config. Defaults and units are in conf/, which these dataclasses check."""

from dataclasses import dataclass
from typing import Annotated, Literal

from eit_runner.constraints.numbers import (
    NonNegative,
    Positive,
    Range,
    Samples,
    UnitInterval,
    Whole,
)
from eit_runner.constraints.problem import ImpedanceStd, Sign, SusceptivityStd
from eit_runner.runner.config import data, mesh, noise, pod, prior, protocol, solver
from eit_runner.runner.config.custom import Custom
from eit_runner.runner.config.fields import Kind


@dataclass(frozen=True)
class ErrorModelConfig:
    discretisation: bool
    contact_impedance: bool
    correlation: bool
    impedance_std: ImpedanceStd
    samples: Samples


@dataclass(frozen=True)
class SusceptivityConfig:
    std: SusceptivityStd | None
    correlation_length: Positive | None
    sign: Sign | None


@dataclass(frozen=True)
class SegmentationConfig:
    enabled: bool
    resistive: Positive
    conductive: Positive
    adaptation: UnitInterval
    min_area: UnitInterval
    significance: NonNegative


@dataclass(frozen=True)
class ReportConfig:
    export: list[Literal["mat", "vtu", "pdf", "svg"]]
    save_model: bool
    bases: bool
    sweep_figure: Literal["paper_priors", "paper_cases", "paper_truncation", "paper_tank"] | None


@dataclass(frozen=True)
class TrackingConfig:
    uri: str | None
    experiment: str | int


@dataclass(frozen=True)
class Config:
    mesh: mesh.MeshConfig
    protocol: protocol.ProtocolConfig
    prior: prior.PriorConfig
    pod: pod.PodConfig
    noise: noise.NoiseConfig
    data: data.DataConfig
    solver: solver.SolverConfig
    seed: Whole
    compare_to_fem: bool
    workers: Annotated[int, Range(1, 1024)] | None
    resume: bool
    output_root: str
    error_model: ErrorModelConfig
    susceptivity: SusceptivityConfig
    segmentation: SegmentationConfig
    report: ReportConfig
    tracking: TrackingConfig
    objective: str | None = None


KINDS: dict[str, dict[str, type[Kind]]] = {
    "mesh": mesh.KINDS,
    "protocol": protocol.KINDS,
    "prior": prior.KINDS,
    "pod": pod.KINDS,
    "noise": noise.KINDS,
    "data": data.KINDS,
    "solver": solver.KINDS,
}
OWN: dict[str, type[Custom]] = {"prior": prior.OwnPrior, "solver": solver.OwnSolver}
"""The groups that take a ``_target_``."""
