"""The config group ``pod``. conf/pod/ explains the keys."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import eit_runner
from eit_runner.constraints.numbers import Count, Samples, Share, Whole
from eit_runner.constraints.pod import Patches, PotentialModes
from eit_runner.runner.config.base import GroupConfig

if TYPE_CHECKING:
    from eit_runner.reduction.pod import POD


@dataclass(frozen=True)
class AutomaticShares:
    """What a null in ``n_sigma``, ``n_u`` or ``patches`` stands for."""

    n_sigma: Share
    n_u: Share
    log_n_sigma: Share
    log_n_u: Share
    most_n_sigma: Count | None
    most_patches: Count


@dataclass(frozen=True)
class PodConfig(GroupConfig):
    """Proper orthogonal decomposition with one potential basis for all injections."""

    n_sigma: Count | Share | None
    n_u: PotentialModes | Share | None
    samples: Samples
    seed: Whole
    approximation_error: bool
    rotate_errors: bool
    patches: Patches | None
    automatic: AutomaticShares

    option = "shared"
    class_name: ClassVar[str] = "SharedPOD"
    """The public class that ``build`` makes."""

    def build(self) -> "POD":
        from eit_runner.reduction.pod import Shares

        settings = vars(self) | {"automatic": Shares(**vars(self.automatic))}
        return getattr(eit_runner, self.class_name)(**settings)


@dataclass(frozen=True)
class PaperPodConfig(PodConfig):
    """The paper's construction, with a potential basis for each injection."""

    option = "paper"
    class_name = "PaperPOD"


KINDS: dict[str, type[GroupConfig]] = {"shared": PodConfig, "paper": PaperPodConfig}
