"""The configured prior on a mesh."""

from eit_runner.errors import InputError
from eit_runner.priors.kernels import Kernel
from eit_runner.priors.modes import Modes, modes_of_covariance
from eit_runner.priors.prior import Prior
from eit_runner.runner import schema
from eit_runner.runner.digest import digest
from eit_runner.runner.steps.custom import bind
from eit_runner.runner.steps.geometry import Domain
from eit_runner.runner.workspace import Workspace
from eit_runner.seeds import stream

# The paper's 3.4 cm in its 28 cm tank.
_LENGTH_PER_DIAMETER = 0.12


def build_prior(workspace: Workspace, domain: Domain) -> Prior:
    config, mesh = workspace.config.prior, domain.mesh
    if isinstance(config, schema.Custom):
        prior = bind(config, "prior", 1)(mesh)
        if not isinstance(prior, Prior) or len(prior.modes.vectors) != mesh.n_nodes:
            raise InputError("prior._target_ must return eit_runner.gaussian_prior(mesh, ...)")
        return prior
    kernel = Kernel(
        config.std if config.logarithmic else config.std / config.mean,
        config.correlation_length or _LENGTH_PER_DIAMETER * mesh.diameter,
        config.vertical_correlation_length,
        config.smoothness,
    )
    key = workspace.cache.key("prior", domain.key, kernel, config.max_modes)
    modes = workspace.cache.get(
        key, Modes, lambda: modes_of_covariance(mesh, kernel, config.max_modes)
    )
    if modes.retained[-1] < 0.5:
        raise InputError(
            f"{modes.count} modes hold only {modes.retained[-1]:.0%} of the prior's variance, because "
            f"prior.correlation_length={kernel.length:g} m is short for a body {mesh.diameter:.3g} m "
            "wide: raise it, or set it to null"
        )
    return Prior(config.mean, modes, config.logarithmic)


def prior_key(prior: Prior) -> str:
    """Hash what the prior's samples depend on. One draw stands for a sampler's code."""
    draw = prior.draw(stream(0, "fingerprint"))
    return digest(prior.background, prior.logarithmic, prior.modes, draw, prior.sampler is None)
