"""The group ``pod``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import eit_runner
from eit_runner.constraints.numbers import Count, Samples, Share, Whole
from eit_runner.constraints.pod import Patches, PotentialModes
from eit_runner.runner.config.fields import Kind

if TYPE_CHECKING:
    from eit_runner.reduction.pod import POD


@dataclass(frozen=True)
class AutomaticShares:
    n_sigma: Share
    n_u: Share
    log_n_sigma: Share
    log_n_u: Share
    most_n_sigma: Count | None
    most_patches: Count


@dataclass(frozen=True)
class PodConfig(Kind):
    n_sigma: Count | Share | None
    n_u: PotentialModes | Share | None
    samples: Samples
    seed: Whole
    approximation_error: bool
    rotate_errors: bool
    patches: Patches | None
    automatic: AutomaticShares

    option = "shared"
    construction: ClassVar[str] = "SharedPOD"

    def build(self) -> "POD":
        from eit_runner.reduction.pod import Shares

        settings = vars(self) | {"automatic": Shares(**vars(self.automatic))}
        return getattr(eit_runner, self.construction)(**settings)


@dataclass(frozen=True)
class PaperPodConfig(PodConfig):
    option, construction = "paper", "PaperPOD"


KINDS: dict[str, type[Kind]] = {"shared": PodConfig, "paper": PaperPodConfig}
