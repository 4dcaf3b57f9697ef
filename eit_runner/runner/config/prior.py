"""The config group ``prior``. conf/prior/ explains the keys."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import eit_runner
from eit_runner.constraints.numbers import NonNegative, Positive, Share
from eit_runner.constraints.prior import (
    LogContrast,
    MaxModes,
    ObjectCount,
    ObjectSamples,
    Scale,
    Sharpening,
    Smoothness,
    check_inclusion_sizes,
    check_smooth_prior,
)
from eit_runner.errors import InputError
from eit_runner.runner.config.base import GroupConfig
from eit_runner.runner.config.user_function import UserFunction

if TYPE_CHECKING:
    from eit_runner.geometry.mesh import Mesh
    from eit_runner.priors.prior import Prior
    from eit_runner.stages import Store


class PriorConfig(GroupConfig):
    """What the runner asks of every prior's config."""

    @property
    def sharp(self) -> bool:
        """Whether the prior acts only through a nonlinear link or penalty."""
        return False

    def build(self, mesh: "Mesh", store: "Store") -> "Prior":
        raise NotImplementedError


@dataclass(frozen=True)
class _BuiltInPriorConfig(PriorConfig):
    """The keys that the packaged priors share."""

    mean: Positive
    max_modes: MaxModes
    sharpening: Sharpening
    total_variation: NonNegative

    @property
    def sharp(self) -> bool:
        return bool(self.sharpening or self.total_variation)


@dataclass(frozen=True)
class GaussianConfig(_BuiltInPriorConfig):
    """A Gaussian random field: the arguments of ``eit_runner.smooth_prior``."""

    logarithmic: bool
    std: Positive | None
    correlation_length: Positive | None
    vertical_correlation_length: Positive | None
    smoothness: Smoothness | None

    option = "pr1"

    def check(self) -> None:
        check_smooth_prior(self.mean, self.std, self.logarithmic, self.sharpening)

    def build(self, mesh: "Mesh", store: "Store") -> "Prior":
        return eit_runner.smooth_prior(mesh, **vars(self), store=store)


@dataclass(frozen=True)
class InclusionsConfig(_BuiltInPriorConfig):
    """Random objects in a flat background: the arguments of ``eit_runner.inclusion_prior``."""

    max_count: ObjectCount
    min_size: Share
    max_size: Share
    contrast: LogContrast
    scale: Scale
    samples: ObjectSamples

    option = "inclusions"

    def check(self) -> None:
        check_inclusion_sizes(self.min_size, self.max_size)

    def build(self, mesh: "Mesh", store: "Store") -> "Prior":
        return eit_runner.inclusion_prior(mesh, **vars(self), store=store)


class UserPrior(UserFunction, PriorConfig):
    """The prior that ``prior._target_`` names."""

    def build(self, mesh: "Mesh", store: "Store") -> "Prior":
        from eit_runner.priors.prior import Prior

        prior = self.bind("prior", 1)(mesh)
        if not isinstance(prior, Prior) or len(prior.modes.vectors) != mesh.n_nodes:
            raise InputError("prior._target_ must return eit_runner.gaussian_prior(mesh, ...)")
        return prior


KINDS: dict[str, type[GroupConfig]] = {"gaussian": GaussianConfig, "inclusions": InclusionsConfig}
