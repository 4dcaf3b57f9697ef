"""The configured prior on a mesh."""

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.forward.link import Link
from eit_runner.geometry.shapes import paint
from eit_runner.priors.inclusions import Inclusions
from eit_runner.priors.kernels import Kernel
from eit_runner.priors.modes import Modes, modes_of_covariance, modes_of_samples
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
    config = workspace.config.prior
    if isinstance(config, schema.GaussianConfig):
        return _gaussian(workspace, config, domain)
    if isinstance(config, schema.InclusionsConfig):
        return _sampled(workspace, config, domain)
    prior = bind(config, "prior", 1)(domain.mesh)
    if not isinstance(prior, Prior) or len(prior.modes.vectors) != domain.mesh.n_nodes:
        raise InputError("prior._target_ must return eit_runner.gaussian_prior(mesh, ...)")
    return prior


def _gaussian(workspace: Workspace, config: schema.GaussianConfig, domain: Domain) -> Prior:
    mesh = domain.mesh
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
            f"{modes.count} modes hold only {modes.retained[-1]:.0%} of the prior's variance, "
            f"because prior.correlation_length={kernel.length:g} m is short for a body "
            f"{mesh.diameter:.3g} m wide: raise it or prior.max_modes, or set it to null"
        )
    link = Link(config.logarithmic, config.sharpening)
    return Prior(config.mean, modes, link, total_variation=config.total_variation)


def _sampled(workspace: Workspace, config: schema.InclusionsConfig, domain: Domain) -> Prior:
    mesh, link = domain.mesh, Link(True, config.sharpening)
    settings = (config.max_count, (config.min_size, config.max_size), (config.contrast,) * 2)
    objects = Inclusions(mesh, *settings)

    def sampler(rng: np.random.Generator) -> Floats:
        return link.field(paint(objects.shapes(rng), mesh.nodes))

    def build() -> Modes:
        with workspace.workers("Drawing inclusions", config.samples) as workers:
            draws = workers.map(lambda k: sampler(stream(0, "prior modes", k)), config.samples)
            return modes_of_samples(mesh, np.array(list(draws)), config.max_modes)

    key = workspace.cache.key("prior", domain.key, settings, link, config.samples, config.max_modes)
    modes = workspace.cache.get(key, Modes, build).scaled(config.scale)
    return Prior(config.mean, modes, link, sampler, config.total_variation)


def samples_key(prior: Prior) -> str:
    """Hash what decides the sampled conductivities. A few draws stand for a sampler's code."""
    if prior.sampler is None:
        return digest(prior.background, prior.link, prior.modes)
    draws = [prior.conductivity(prior.draw(stream(0, "fingerprint", k))) for k in range(24)]
    return digest(np.array(draws, dtype=np.float32))
