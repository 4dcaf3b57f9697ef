"""The group ``data``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from eit_runner import limits
from eit_runner.constraints.numbers import Count, NonNegative, Positive, Range, UnitInterval
from eit_runner.constraints.problem import ImpedanceCalibration
from eit_runner.errors import InputError
from eit_runner.runner.config.custom import Custom
from eit_runner.runner.config.fields import Kind

if TYPE_CHECKING:
    from eit_runner.data.dataset import Dataset
    from eit_runner.runner.config.schema import Config
    from eit_runner.runner.workspace import Workspace

Level = Annotated[int, Range(1, 7)]
Paths = str | list[str] | None
FrameChoice = Count | str | list[Count | str] | None
Along = Literal["rows", "columns"] | list[Annotated[int, Range(1, 3)]] | None


@dataclass(frozen=True)
class DataConfig(Kind):
    calibrate_impedance: ImpedanceCalibration
    complex: bool

    measured: ClassVar[bool]
    """Whether the background is unknown, and so fitted even without a reference."""

    def build(self, workspace: "Workspace") -> "Dataset":
        raise NotImplementedError


@dataclass(frozen=True)
class SimulatedConfig(DataConfig):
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
    phase_error: UnitInterval
    contact_phase: Annotated[float, Range(-1.57, 1.57)]  # within ±π/2, as in any passive contact
    level: Level | list[Level]
    export: list[Literal["csv", "mat"]]

    option, measured = "simulated", False

    def check(self, config: "Config") -> None:
        if self.level == []:
            raise InputError("data.level is an empty list: give a level from 1 to 7")

    def build(self, workspace: "Workspace") -> "Dataset":
        from eit_runner.runner.simulated import simulated_dataset

        return simulated_dataset(self, workspace)


@dataclass(frozen=True)
class TankConfig(DataConfig):
    calibrate_impedance: Literal["each", "common", "fixed"]
    path: Paths
    reference: Paths
    truth: Paths
    frames: FrameChoice
    reference_frames: FrameChoice
    level: Level
    dead_electrodes: list[Count]
    use_driven: bool | None
    clip_level: Positive | None
    polarity: Literal[1, -1] | None
    magnitudes: bool | None
    order: Literal["fixed", "rotating"] | None
    potentials: bool | None
    values: Count | None
    along: Along
    reference_along: Along
    parts: Literal["single", "real_imag", "magnitude_degrees", "magnitude_radians"] | None
    interleaved: bool | None
    leading: Literal[0, 1] | None
    pattern: str | None
    channel_group: Count | None
    background: Positive
    frequency: Positive | list[Positive] | Literal["all"] | None
    frequency_base: Positive | None
    frequency_region: list[float] | None
    variable: str | None
    reference_variable: str | None
    currents_variable: str | None
    pattern_variable: str | None
    current_unit: Literal["A", "mA", "uA", "nA"] | None
    voltage_unit: Literal["V", "mV", "uV", "nV"] | None
    decimal: Literal["comma", "point"] | None
    diagnosis: Literal["stop", "warn"]
    case: str | int | None
    archive: str
    archive_md5: str

    option, measured = "tank", True

    def check(self, config: "Config") -> None:
        if (self.path is None) == (self.case is None):
            raise InputError(
                "give either data.path=<your measurement> or data.case=<a KIT4 case, like 4_4>"
            )
        if self.frequency == []:
            raise InputError("data.frequency is an empty list: give frequencies in Hz, or all")
        if self.several:
            self._check_frequencies(config)
        elif self.frequency_base is not None or self.frequency_region is not None:
            raise InputError(
                "data.frequency_base and data.frequency_region need several frequencies: set "
                "data.frequency=all, or to a list"
            )

    @property
    def several(self) -> tuple[float, ...] | Literal["all"] | None:
        """The frequencies, unless just one is asked for."""
        if isinstance(self.frequency, list):
            return tuple(self.frequency) if len(self.frequency) > 1 else None
        return "all" if self.frequency == "all" else None

    def _check_frequencies(self, config: "Config") -> None:
        if isinstance(self.frequency, list):
            count = len(self.frequency)
            limits.check(count, limits.FREQUENCIES, "frequencies", "data.frequency", "list fewer")
        solver = getattr(config.solver, "option", "")
        refused = {
            "solver=filter would take the frequencies for times": solver == "filter",
            f"solver={solver} works at one frequency": solver in ("mcmc", "outline"),
            "report.save_model saves one frequency's calibration": config.report.save_model,
            "data.truth holds for one frequency": self.truth is not None,
        }
        for reason in (reason for reason, applies in refused.items() if applies):
            raise InputError(f"{reason}: leave it out, or give one data.frequency")

    def build(self, workspace: "Workspace") -> "Dataset":
        from eit_runner.runner.tank import accept, open_tanks

        return accept(open_tanks(self, workspace), self, workspace)


KINDS: dict[str, type[Kind]] = {"simulated": SimulatedConfig, "tank": TankConfig}
