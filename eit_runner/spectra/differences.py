"""Several frequencies on one calibrated problem, and their differences on a second one.

The voltages at (k σ, z / k) are those at (σ, z) over k. So each frequency is brought to the base
frequency's scale and instrument, solved on its model, and multiplied by its own k afterwards.
"""

from dataclasses import dataclass, replace

import numpy as np

from eit_runner.arrays import Floats, Mask, weighted_medians
from eit_runner.bayes.noise import Noise
from eit_runner.data.dataset import Dataset, SpectralDataset
from eit_runner.data.measurements import Measurements
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior
from eit_runner.problem import Problem
from eit_runner.series import Series
from eit_runner.spectra.gains import GainFit, ratio, weight
from eit_runner.stages import Store


@dataclass(frozen=True, eq=False, kw_only=True)
class FrequencyNormalised(SpectralDataset):
    """A recording as the base frequency would read it.

    Attributes:
        scales: Each frequency's background conductivity over the base's.
        distortions: Each frequency's ``Transfer.distortion``.
    """

    scales: Floats
    distortions: Floats

    @property
    def compared(self) -> Mask:
        """Which images are not at the base frequency."""
        return np.arange(self.measurements.n_frames) % len(self.frequencies) != self.base


def normalise_frequencies(dataset: Dataset, mesh: Mesh, prior: Prior, store: Store) -> Dataset:
    """Bring all frequencies to the base's scale and gains. Any other dataset is left as it is."""
    if not isinstance(dataset, SpectralDataset):
        return dataset
    frames, count, references = dataset.measurements, len(dataset.frequencies), dataset.references
    voltages = frames.voltages.reshape(-1, count, frames.protocol.n_measurements).copy()
    tanks = references
    if tanks is None:  # a value counts only in the frames that have it at every frequency
        whole = np.where(np.isfinite(voltages).all(axis=1, keepdims=True), voltages, np.nan)
        tanks = np.nanmean(whole, axis=0)
    fit = GainFit(mesh, prior, frames.protocol, tanks[dataset.base], store)
    scales, distortions = np.ones(count), np.zeros(count)
    between = fit.between_bodies if references is None else fit.between_references
    for index in np.flatnonzero(np.arange(count) != dataset.base):
        transfer = between(tanks[index])
        voltages[:, index] = transfer.gains * voltages[:, index] + transfer.offset
        scales[index], distortions[index] = transfer.scale, transfer.distortion
    frames = replace(frames, voltages=voltages.reshape(frames.voltages.shape))
    return FrequencyNormalised(
        **(vars(dataset) | {"measurements": frames}), scales=scales, distortions=distortions
    )


def difference_problem(
    problem: Problem, dataset: FrequencyNormalised, noise: Noise
) -> tuple[Problem, Measurements]:
    """Return the problem and the frames whose images are the changes from the base frequency.

    The tank at the base frequency, objects and all, takes the place of the empty one. So whatever
    the model or the instrument gets wrong at both frequencies cancels. ``noise`` is as stated.
    """
    frames = dataset.measurements
    voltages = frames.voltages.reshape(-1, len(dataset.frequencies), frames.voltages.shape[1])
    anchor = np.nanmean(voltages[:, dataset.base], axis=0)
    changed = []
    for frame in voltages:
        base = frame[dataset.base]
        gains = ratio(anchor, base)  # objects move from frame to frame, and one reference serves
        for other in np.delete(frame, dataset.base, axis=0):
            changed.append(anchor + gains * (other / weight(other, base) - base))
    compared = frames.frames(np.flatnonzero(dataset.compared))
    compared = replace(compared, voltages=np.array(changed))
    if noise.has_level or (noise.from_table and frames.std is not None):
        # As a table's noise, it is counted for both of the frames that are subtracted.
        compared = replace(compared, std=problem.noise_std)
        noise = replace(noise, from_table=True)
    reference = Measurements(frames.protocol, anchor[None], ("the base frequency",))
    return problem.against(reference, compared, noise), compared


@dataclass(frozen=True, eq=False)
class Differences:
    """Each image's change from the base frequency, beyond the background's own.

    All are dimensionless, (images, nodes), and zero at the base frequency.

    Attributes:
        difference: Of the conductivity, as a share.
        difference_std: Its standard deviation; ``None`` if the solver gives none.
        susceptivity_difference: For complex data, as a share of the conductivity.
        susceptivity_difference_std: Likewise.
    """

    difference: Floats
    difference_std: Floats | None
    susceptivity_difference: Floats | None = None
    susceptivity_difference_std: Floats | None = None

    def combined(self) -> tuple[Floats, Floats | None]:
        """Return the change of the admittivity, and the standard deviation in its direction."""
        real, imaginary, std = self.difference, self.susceptivity_difference, self.difference_std
        if imaginary is None:
            return real, std
        change = real + 1j * imaginary
        if std is None or self.susceptivity_difference_std is None:
            return change, None
        along = np.hypot(real * std, imaginary * self.susceptivity_difference_std)
        return change, along / np.abs(change).clip(1e-300)


def differences(
    series: Series, mesh: Mesh, dataset: FrequencyNormalised, contrasts: Floats
) -> Differences:
    """Turn the images of ``difference_problem`` into changes.

    ``contrasts`` are the images of ``dataset`` itself over their background, (images, nodes).
    """
    # An object pulls the weight a little. The background is what most of the tank has.
    weights = mesh.node_weights
    level = weighted_medians(weights, series.conductivity)[:, None]
    # One noise is learned for all frequencies, so a noisier one shows in its misfit.
    widening = np.sqrt(np.fmax(series.chi2, 1.0))[:, None]

    count = len(dataset.frequencies)
    objects = np.abs(np.log(contrasts[dataset.base :: count].clip(1 / np.e, np.e)))
    uncancelled = (objects[:, None] * dataset.distortions[:, None]).reshape(contrasts.shape)

    def spread(values: Floats) -> Floats:
        images = np.zeros((len(dataset.compared), values.shape[1]))
        images[dataset.compared] = values / level
        return images

    def part(values: Floats, std: Floats | None) -> tuple[Floats, Floats | None]:
        change = spread(values - weighted_medians(weights, values)[:, None])
        return change, None if std is None else np.hypot(spread(widening * std), uncancelled)

    parts = part(series.conductivity, series.std)
    if series.susceptivity is None:
        return Differences(*parts)
    return Differences(*parts, *part(series.susceptivity, series.susceptivity_std))
