"""An image's noise, and the colour scales of susceptivities and standard deviations."""

from collections.abc import Iterable, Mapping

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.colours import Scale, conductivity_scale
from eit_runner.report.result import Result


def relative_noise(change: Floats, std: Floats, background: float, chi2: float) -> float | None:
    """Estimate the standard deviation of an image's noise over the background, if it is known.

    In a linear Gaussian model, the posterior standard deviation bounds that of the estimate under
    the assumed noise. The root of the misfit per datum turns the assumed noise into the actual.
    Both vary over the body, so the result is the largest change over the largest z-score.
    """
    if not chi2 > 0:
        return None
    change = np.abs(change)
    with np.errstate(divide="ignore", invalid="ignore"):
        score = np.max(change / std) / np.sqrt(chi2)
    return float(change.max() / background / score) if 0 < score < np.inf else None


def susceptivity_noise(result: Result, metrics: Mapping[str, float]) -> float | None:
    """Return the susceptivity's ``relative_noise``, over the background's conductivity."""
    if result.susceptivity is None or result.susceptivity_std is None:
        return None
    frame, chi2 = result.strongest_frame(), metrics.get("misfit.chi2_per_datum", np.nan)
    change, std = result.susceptivity[frame], result.susceptivity_std[frame]
    return relative_noise(change, std, result.background, chi2)


def susceptivity_scale(images: Iterable[Floats], background: float, noise: float | None) -> Scale:
    """Return one linear scale for all ``images``, white at zero.

    Like the conductivity's it reaches well beyond the ``noise``. Its colours differ, so that the
    two parts are not mistaken for each other.
    """
    least = conductivity_scale([], background, False, noise).high - background
    peaks = (np.max(np.abs(image), initial=0.0, where=np.isfinite(image)) for image in images)
    reach = float(max([least, *peaks]))
    return Scale(-reach, reach, "Susceptivity ωε (S/m)", colours="PuOr_r")


def std_scale(std: Floats, label: str, rows: Indices | slice = slice(None)) -> Scale:
    """Return a scale from zero to the largest finite value in the ``rows`` of ``std``."""
    peaks = np.max(np.atleast_2d(std), axis=1, initial=0.0, where=np.isfinite(std))
    return Scale(0.0, float(peaks[rows].max()) or 1.0, label, colours="viridis")
