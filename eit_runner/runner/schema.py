"""The structured configs. Defaults and units are in conf/, which these dataclasses check."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from eit_runner import limits
from eit_runner.runner.validation import Range

Positive = Annotated[float, Range(0, strict=True)]
NonNegative = Annotated[float, Range(0)]
Share = Annotated[float, Range(0, 1, strict=True)]
UnitInterval = Annotated[float, Range(0, 1)]
Count = Annotated[int, Range(1)]
Whole = Annotated[int, Range(0)]
Samples = Annotated[int, Range(2, 1_000_000)]
Level = Annotated[int, Range(1, 7)]
Refinement = Annotated[float, Range(1.2, 64)]
Paths = str | list[str] | None
FrameRange = str | list[Count] | None
Impedances = Literal["each", "common", "fixed"]


@dataclass(frozen=True)
class Custom:
    """A user's own function, named by ``_target_``, and the other keys as its arguments."""

    target: str
    arguments: dict[str, Any]


@dataclass(frozen=True)
class DiskConfig:
    radius: Annotated[float, Range(1e-6, 1e4)]
    height: Annotated[float, Range(1e-9, 1e4)]
    n_electrodes: Annotated[int, Range(4, limits.ELECTRODES)]
    electrode_width: Positive | list[Positive]
    first_angle: float
    direction: Literal["clockwise", "counterclockwise"]
    electrode_angles: list[float] | None
    contact_impedance: Positive | list[Positive]
    elements: Annotated[int, Range(100, limits.ELEMENTS)]
    refinement: Refinement


@dataclass(frozen=True)
class CylinderConfig(DiskConfig):
    ring_heights: list[NonNegative]
    electrode_height: Positive


@dataclass(frozen=True)
class FileConfig:
    path: str | None
    outline: list[list[float]] | None
    scale: Positive
    height: Positive
    electrodes: str | list[str | int] | None
    electrode_positions: list[list[float]] | None
    electrode_width: Positive | None
    n_electrodes: Annotated[int, Range(2, limits.ELECTRODES)] | None
    contact_impedance: Positive | list[Positive]
    elements: Annotated[int, Range(100, limits.ELEMENTS)]
    refinement: Refinement


MeshConfig = DiskConfig | FileConfig


@dataclass(frozen=True)
class ProtocolConfig:
    current: Positive
    measure_skip: Whole
    measure_driven: bool
    rings: Count | None
    across_rings: bool


@dataclass(frozen=True)
class OppositeConfig(ProtocolConfig):
    pass


@dataclass(frozen=True)
class TrigonometricConfig(ProtocolConfig):
    pass


@dataclass(frozen=True)
class SkipConfig(ProtocolConfig):
    skip: Whole


@dataclass(frozen=True)
class KtcProtocolConfig:
    current: Positive


@dataclass(frozen=True)
class PriorConfig:
    mean: Positive
    max_modes: Annotated[int, Range(1, 4000)]
    sharpening: Annotated[float, Range(0, 0.99)]
    total_variation: NonNegative


@dataclass(frozen=True)
class GaussianConfig(PriorConfig):
    logarithmic: bool
    std: Positive
    correlation_length: Positive | None
    vertical_correlation_length: Positive | None
    smoothness: Literal[0.5, 1.5, 2.5] | None  # type: ignore[valid-type]


@dataclass(frozen=True)
class InclusionsConfig(PriorConfig):
    max_count: Annotated[int, Range(1, 50)]
    min_size: Share
    max_size: Share
    contrast: Annotated[float, Range(0, 5, strict=True)]
    scale: Annotated[float, Range(0.01, 100)]
    samples: Annotated[int, Range(10, 20_000)]


@dataclass(frozen=True)
class AutomaticShares:
    n_sigma: Share
    n_u: Share
    log_n_sigma: Share
    log_n_u: Share


@dataclass(frozen=True)
class PodConfig:
    kind: Literal["shared", "paper"]
    n_sigma: Count | Share | None
    n_u: Annotated[int, Range(1, 2000)] | Share | None
    samples: Samples
    seed: Whole
    approximation_error: bool
    rotate_errors: bool
    patches: Annotated[int, Range(16, 20_000)]
    automatic: AutomaticShares


@dataclass(frozen=True)
class NoiseConfig:
    relative: NonNegative
    of_range: NonNegative
    absolute: NonNegative
    background_drift: UnitInterval
    contact_drift: UnitInterval
    common_mode: NonNegative
    from_reference: bool
    from_table: bool


@dataclass(frozen=True)
class SimulatedConfig:
    target: Literal["case1", "case2", "case3", "prior_sample", "inclusions"] | list[Any] | Custom
    background: Positive | None
    frames: Annotated[int, Range(1, limits.FRAMES)]
    turn: float
    noise: dict[
        Literal["relative", "of_range", "absolute", "background_drift", "contact_drift"],
        NonNegative,
    ]
    noise_scale: NonNegative
    impedance_std: Annotated[float, Range(0, 5)]
    reference: bool
    reference_repeats: Annotated[int, Range(1, 1000)]
    current_error: UnitInterval
    gain_error: UnitInterval
    calibrate_impedance: Literal["each", "common", "fixed", "none"]
    level: Level | list[Level]
    export: list[Literal["csv", "mat"]]


@dataclass(frozen=True)
class TankConfig:
    path: Paths
    reference: Paths
    truth: Paths
    frames: FrameRange
    reference_frames: FrameRange
    level: Level
    dead_electrodes: list[Count]
    use_driven: bool | None
    clip_level: Positive | None
    polarity: Literal[1, -1]
    magnitudes: bool
    order: Literal["fixed", "rotating"]
    background: Positive
    frequency: Positive | None
    variable: str | None
    reference_variable: str | None
    currents_variable: str | None
    pattern_variable: str | None
    current_unit: Literal["A", "mA", "uA", "nA"] | None
    voltage_unit: Literal["V", "mV", "uV", "nV"] | None
    decimal: Literal["comma", "point"] | None
    calibrate_impedance: Impedances
    diagnosis: Literal["stop", "warn"]
    case: str | int | None
    archive: str
    archive_md5: str


@dataclass(frozen=True)
class FemSolverConfig:
    max_iterations: Annotated[int, Range(1, 10_000)]
    tolerance: Share
    warm_start: bool
    estimate_impedance: bool


@dataclass(frozen=True)
class PodSolverConfig(FemSolverConfig):
    reuse: UnitInterval | None
    full_steps: Whole
    compiled: bool


@dataclass(frozen=True)
class LinearSolverConfig:
    pass


@dataclass(frozen=True)
class ErrorModelConfig:
    discretisation: bool
    contact_impedance: bool
    correlation: bool
    impedance_std: Annotated[float, Range(0, 5, strict=True)]
    samples: Samples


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
    export: list[Literal["mat", "vtu"]]
    save_model: bool
    bases: bool
    sweep_figure: Literal["paper_priors", "paper_cases", "paper_truncation", "paper_tank"] | None


@dataclass(frozen=True)
class TrackingConfig:
    uri: str | None
    experiment: str | int


@dataclass(frozen=True)
class Config:
    mesh: MeshConfig
    protocol: ProtocolConfig | KtcProtocolConfig
    prior: GaussianConfig | InclusionsConfig | Custom
    pod: PodConfig
    noise: NoiseConfig
    data: SimulatedConfig | TankConfig
    solver: PodSolverConfig | FemSolverConfig | LinearSolverConfig | Custom
    seed: Whole
    compare_to_fem: bool
    workers: Annotated[int, Range(1, 1024)] | None
    resume: bool
    output_root: str
    error_model: ErrorModelConfig
    segmentation: SegmentationConfig
    report: ReportConfig
    tracking: TrackingConfig


# For each group and kind: its schema, and the option whose values fill the keys left out of a
# user's own file. A file written today thus stays valid when keys are added.
# The first kind is the default.
KINDS: dict[str, dict[str, tuple[type, str]]] = {
    "mesh": {
        "disk": (DiskConfig, "disk"),
        "cylinder": (CylinderConfig, "cylinder"),
        "file": (FileConfig, "file"),
    },
    "protocol": {
        "opposite": (OppositeConfig, "opposite"),
        "skip": (SkipConfig, "skip"),
        "trigonometric": (TrigonometricConfig, "trigonometric"),
        "ktc2023": (KtcProtocolConfig, "ktc2023"),
    },
    "prior": {"gaussian": (GaussianConfig, "pr1"), "inclusions": (InclusionsConfig, "inclusions")},
    "pod": {"shared": (PodConfig, "shared"), "paper": (PodConfig, "paper")},
    "noise": {"independent": (NoiseConfig, "paper")},
    "data": {"simulated": (SimulatedConfig, "simulated"), "tank": (TankConfig, "tank")},
    "solver": {
        "pod": (PodSolverConfig, "pod"),
        "fem": (FemSolverConfig, "fem"),
        "linear": (LinearSolverConfig, "linear"),
    },
}
