"""The built-in priors."""

from dataclasses import dataclass, replace

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.forward.link import Link
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.shapes import paint
from eit_runner.priors.inclusions import Inclusions
from eit_runner.priors.kernels import Kernel
from eit_runner.priors.modes import Modes, modes_of_covariance, modes_of_samples
from eit_runner.priors.prior import Prior
from eit_runner.seeds import stream
from eit_runner.stages import Store

# The paper's 3.4 cm in its 28 cm tank.
_LENGTH_PER_DIAMETER = 0.12
# Modes that hold less of the variance than this no longer describe the prior that was asked for.
_LEAST_RETAINED = 0.5
# Samples leave out what the modes miss if it is less than this share of the variance.
_NEGLIGIBLE = 1e-3
# This share of the objects behind the modes may touch the wall, so that the image can vary there.
# Those that train a reduced model may not: one that covers an electrode has such reduction errors
# that a Gaussian fitted to them hides all other objects.
_TOUCHING = 0.3


@dataclass(frozen=True, eq=False)
class _FineScaleSampler:
    """Draws the part of a stationary field that is too fine for its modes.

    Attributes:
        kernel: The covariance of the whole field.
        nodes: Where the field is drawn, (nodes, d), m.
        variance_share: The share of the field's variance that the modes miss.
        std: The standard deviation that they miss at each node, (nodes,).
    """

    kernel: Kernel
    nodes: Floats
    variance_share: float
    std: Floats

    def __call__(self, rng: np.random.Generator) -> Floats:
        return np.asarray(self.std * self.kernel.ripples(self.nodes, self.variance_share, rng))


@dataclass(frozen=True, eq=False)
class _InclusionSampler:
    """Draws random objects, and returns the nodal field that ``link`` maps to them."""

    inclusions: Inclusions
    link: Link

    def __call__(self, rng: np.random.Generator) -> Floats:
        ratio = paint(self.inclusions.shapes(rng), self.inclusions.mesh.nodes)
        return self.link.field(ratio)


def smooth_prior(
    mesh: Mesh,
    mean: float = 3e-4,
    std: float | None = None,
    correlation_length: float | None = None,
    *,
    logarithmic: bool = True,
    vertical_correlation_length: float | None = None,
    smoothness: float | None = None,
    max_modes: int = 600,
    sharpening: float = 0.0,
    total_variation: float = 0.0,
    store: Store | None = None,
) -> Prior:
    """Return a stationary Gaussian prior. The defaults are those of ``prior=log_smooth``.

    Args:
        mesh: The inversion mesh.
        mean: The background, S/m. A calibration replaces it.
        std: Of the natural logarithm, or in S/m if the prior is not ``logarithmic``. By default it
            is 1, and a learned noise model may shrink it to suit the data.
        correlation_length: m; by default 0.12 of the diameter.
        logarithmic: Whether the Gaussian field is the conductivity's logarithm.
        vertical_correlation_length: The same along z, in 3D.
        smoothness: The Matérn order 0.5, 1.5 or 2.5; ``None`` is the squared exponential.
        max_modes: The most modes that describe the prior.
        sharpening: 0 to 0.99: flattens the background of a log prior, and saturates objects.
        total_variation: The weight of the field's mean gradient times the diameter.
        store: A ``Cache`` for the modes.
    """
    if std is None and not logarithmic:
        raise InputError("a linear prior needs prior.std: give it in S/m")
    resizable = std is None and not (sharpening or total_variation)
    std = 1.0 if std is None else std
    kernel = Kernel(
        std if logarithmic else std / mean,
        correlation_length or _LENGTH_PER_DIAMETER * mesh.diameter,
        vertical_correlation_length,
        smoothness,
    )
    modes = (store or Store()).get(
        "prior",
        (mesh, kernel, max_modes),
        Modes,
        lambda: modes_of_covariance(mesh, kernel, max_modes),
    )
    if modes.retained[-1] < _LEAST_RETAINED:
        raise InputError(
            f"{modes.count} modes hold only {modes.retained[-1]:.0%} of the prior's variance, "
            f"because prior.correlation_length={kernel.length:g} m is short for a body "
            f"{mesh.diameter:.3g} m wide: raise it or prior.max_modes, or set it to null"
        )
    link, missed = Link(logarithmic, sharpening), 1 - float(modes.retained[-1])
    if missed < _NEGLIGIBLE:
        return Prior(mean, modes, link, None, total_variation, resizable)
    detail = _FineScaleSampler(kernel, mesh.nodes, missed, np.sqrt(modes.left_out(modes.count)))
    return Prior(mean, modes, link, None, total_variation, resizable, detail)


def inclusion_prior(
    mesh: Mesh,
    mean: float = 3e-4,
    *,
    max_count: int = 4,
    min_size: float = 0.07,
    max_size: float = 0.18,
    contrast: float = 3.5,
    scale: float = 1.0,
    samples: int = 3000,
    max_modes: int = 250,
    sharpening: float = 0.8,
    total_variation: float = 0.0,
    store: Store | None = None,
) -> Prior:
    """Return a prior for insulators and metals, whose modes come from random objects.

    Args:
        mesh: The inversion mesh.
        mean: The background, S/m. A calibration replaces it.
        max_count: The most objects in a sample.
        min_size: The least radius of an object, as a share of the diameter.
        max_size: The greatest.
        contrast: The size of an object's log conductivity ratio; below 5.
        scale: Multiplies the field's standard deviation.
        samples: The random tanks that the modes are estimated from.
        max_modes: The most modes that describe the prior.
        sharpening: 0 to 0.99: flattens the background, and saturates objects.
        total_variation: The weight of the field's mean gradient times the diameter.
        store: A ``Cache`` for the modes.
    """
    keeper, link = store or Store(), Link(True, sharpening)
    inner = Inclusions(mesh, max_count, (min_size, max_size), (contrast,) * 2)
    objects = replace(inner, touching=_TOUCHING)
    draw = _InclusionSampler(objects, link)

    def build() -> Modes:
        with keeper.workers("Drawing inclusions", samples) as workers:
            draws = workers.map(lambda k: draw(stream(0, "prior modes", k)), samples)
            return modes_of_samples(mesh, np.array(list(draws)), max_modes)

    modes = keeper.get("prior", (objects, link, samples, max_modes), Modes, build).scaled(scale)
    return Prior(mean, modes, link, _InclusionSampler(inner, link), total_variation)
