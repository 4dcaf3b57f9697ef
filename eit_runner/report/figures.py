"""The figures of one run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from eit_runner.arrays import Floats, Indices
from eit_runner.colours import Scale, conductivity_scale
from eit_runner.geometry.cuts import object_centres, views_through
from eit_runner.geometry.slices import View, label_view, views
from eit_runner.report.result import Result
from eit_runner.report.sheet import Sheet, duration

if TYPE_CHECKING:
    from eit_runner.report.vector_sheet import VectorSheet

_ANIMATION_FRAMES, _FLAGGED_FRAMES = 150, 30
# An object stands this many standard deviations above the noise, or differs by this logarithm.
_SIGNIFICANT, _PLAIN_CONTRAST = 4, 0.3
_LABEL_SCALE = Scale(-1.3, 1.3, "")


def image_noise(result: Result, metrics: Mapping[str, float]) -> float | None:
    """Estimate the standard deviation of the image's noise over the background, if it is known.

    In a linear Gaussian model, the posterior standard deviation bounds that of the estimate under
    the assumed noise. The root of the misfit per datum turns the assumed noise into the actual.
    Both vary over the body, so the result is the largest change over the largest z-score.
    """
    chi2 = metrics.get("misfit.chi2_per_datum", np.nan)
    if result.conductivity_std is None or not chi2 > 0:
        return None
    frame = result.strongest_frame()
    change = np.abs(result.conductivity[frame] - result.background)
    with np.errstate(divide="ignore", invalid="ignore"):
        score = np.max(change / result.conductivity_std[frame]) / np.sqrt(chi2)
    return float(change.max() / result.background / score) if 0 < score < np.inf else None


def object_views(result: Result, frame: int, noise: float | None, most: int = 3) -> list[View]:
    """Return slices through the ``most`` strongest objects; none in 2D, or for mere noise."""
    if result.mesh.dimension == 2:
        return []
    ratio = result.conductivity[frame] / result.background
    contrast = np.log(ratio) if ratio.min() > 0 else ratio - 1
    least = min(_SIGNIFICANT * (noise or 0.0), _PLAIN_CONTRAST)
    centres = object_centres(result.mesh, contrast, least)
    return views_through(result.mesh, centres[:most])


def comparison(
    result: Result, metrics: Mapping[str, float], solver: str, frame: int = 0
) -> dict[str, Floats]:
    """Return the truth, the full model's image and the solver's, as far as they exist, by title."""
    images = {} if result.truth is None else {"Truth": result.truth[frame]}
    if result.truth_slices is not None:  # its edges are sharper than the inversion mesh can show
        images["Truth"] = result.truth_slices
    if result.conductivity_fem is not None:
        images[f"Full ({duration(metrics['time.fem_s'])})"] = result.conductivity_fem[frame]
    images[f"{solver} ({duration(metrics['time.online_s'])})"] = result.conductivity[frame]
    return images


def trusted_frames(result: Result, flags: Sequence[str]) -> Indices:
    """Return the frames without a flag, or all if there are none."""
    good = np.flatnonzero([not codes for codes in flags])
    return good if len(good) else np.arange(len(result.conductivity))


def part(result: Result, frames: Indices) -> Result:
    """Return ``result`` with the images of ``frames`` alone, to choose a scale and slices by."""
    if len(frames) == len(result.conductivity):
        return result
    std = None if result.conductivity_std is None else result.conductivity_std[frames]
    return replace(result, conductivity=result.conductivity[frames], conductivity_std=std)


def _thinned(frames: Indices, most: int = _ANIMATION_FRAMES) -> Indices:
    return frames[np.linspace(0, len(frames) - 1, min(most, len(frames))).round().astype(int)]


def shown_frame(result: Result, flags: Sequence[str]) -> tuple[int, str]:
    """Return the frame to draw, and a heading that names it.

    It differs most from the background, of the frames without ``flags`` if there are any.
    """
    good, count = trusted_frames(result, flags), len(result.conductivity)
    frame = int(good[part(result, good).strongest_frame()])
    heading = f"Body {result.mesh.diameter:.3g} m wide"
    if count > 1:
        heading = f"Frame {frame + 1} of {count}, {result.frame_names[frame]}. {heading}"
    return frame, heading


def std_image(
    result: Result, frames: int | slice, scaled_by: Indices | slice = slice(None)
) -> tuple[Floats, Scale]:
    """Return the standard deviation of ``frames``, relative for a log prior, and its scale.

    The scale reaches the largest value in the rows ``scaled_by`` of that.
    """
    assert result.conductivity_std is not None
    std, label = result.conductivity_std[frames], "Standard deviation (S/m)"
    if result.logarithmic:
        std, label = std / result.conductivity[frames], "Standard deviation / conductivity"
    peaks = np.max(np.atleast_2d(std), axis=1, initial=0.0, where=np.isfinite(std))
    high = float(peaks[scaled_by].max())
    return std, Scale(0.0, high or 1.0, label, colours="viridis")


def _sheet_for(path: Path) -> "type[Sheet | VectorSheet]":
    if path.suffix == ".png":
        return Sheet
    from eit_runner.report.vector_sheet import VectorSheet  # Matplotlib's axes load slowly

    return VectorSheet


def draw_reconstruction(
    path: Path,
    result: Result,
    metrics: Mapping[str, float],
    solver: str,
    warnings: Sequence[str],
    flags: Sequence[str] = (),
) -> None:
    """Draw one frame: in a series, the one that differs most from the background.

    ``flags`` has each frame's codes. A flagged frame is drawn only if all are, and is then marked.
    The suffix of ``path`` chooses PNG, PDF or SVG.
    """
    frame, heading = shown_frame(result, flags)
    noise = image_noise(part(result, trusted_frames(result, flags)), metrics)
    if planes := object_views(result, frame, noise):
        result = replace(result, truth_slices=None)  # they lie in the planes of ``views``
    planes = planes or views(result.mesh)
    images = comparison(result, metrics, solver, frame)
    scale = conductivity_scale(images.values(), result.background, result.logarithmic, noise)
    panels = [(title, image, scale) for title, image in images.items()]
    if (smooth := result.extras.get("conductivity_smooth")) is not None:
        own = conductivity_scale([smooth[frame]], result.background, True, noise)
        panels.append(("Outlines on the smooth estimate", smooth[frame], own))
    if result.conductivity_std is not None:
        panels.append(("Posterior standard deviation", *std_image(result, frame)))
    classes = {"True labels": result.truth_labels, "Labels": result.labels}
    labelled = {title: labels[frame] for title, labels in classes.items() if labels is not None}

    sheet = _sheet_for(path)(len(planes), len(panels) + len(labelled), heading, warnings)
    for column, (title, values, own_scale) in enumerate(panels):
        for row, view in enumerate(planes):
            sheet.panel(
                row, column, view, values[row] if values.ndim == 3 else values, own_scale, title
            )
    if flags and flags[frame]:
        sheet.mark(0, len(images) - 1, flags[frame])
    sheet.bar(0, len(images), scale)
    for column in range(len(images), len(panels)):
        sheet.bar(column, 1, panels[column][2])
    for row, view in enumerate(planes if smooth is not None else ()):
        sheet.contour(row, len(images), view, result.extras["level_set"][frame])
    for column, (title, labels) in enumerate(labelled.items(), start=len(panels)):
        view = label_view(result.mesh)
        signs = np.where(view.inside, np.array([0.0, -1.0, 1.0])[labels], np.nan)
        sheet.panel(0, column, view, signs, _LABEL_SCALE, title)
    if labelled:
        sheet.note(len(panels), len(labelled), "Blue resistive, red conductive")
    sheet.save(path)


def draw_animation(
    path: Path,
    result: Result,
    warnings: Sequence[str],
    metrics: Mapping[str, float] | None = None,
    flags: Sequence[str] = (),
) -> None:
    """Animate a series on one colour scale, thinned evenly if it is long.

    In 3D the slices follow the strongest object, and rest while there is none. Frames with
    ``flags`` are marked, survive the thinning unless they are many, and do not stretch the scale.
    """
    trusted = part(result, trusted_frames(result, flags))
    count, noise = len(result.conductivity), image_noise(trusted, metrics or {})
    following = object_views(trusted, trusted.strongest_frame(), noise, most=1)
    first = following or views(result.mesh)
    flagged = np.flatnonzero([bool(codes) for codes in flags])
    shown = np.union1d(_thinned(np.arange(count)), _thinned(flagged, _FLAGGED_FRAMES))
    series = [trusted.conductivity[_thinned(np.arange(len(trusted.conductivity)))]]
    scale = conductivity_scale(series, result.background, result.logarithmic, noise)
    sheet = Sheet(1, len(first), warnings=warnings)
    sheet.bar(0, len(first), scale)

    def frames() -> Iterator[Image.Image]:
        palette, planes = None, first
        for frame in shown:
            if following:
                planes = object_views(result, frame, noise, most=1) or planes
            title = f"{frame + 1}/{count}  {result.frame_names[frame]}"
            for column, view in enumerate(planes):
                sheet.panel(0, column, view, result.conductivity[frame], scale, title)
            if flags and flags[frame]:
                sheet.mark(0, 0, flags[frame])
            # The colour bar puts every colour in the first frame, so its palette serves them all.
            palette = palette or sheet.image.quantize(method=Image.Quantize.MAXCOVERAGE)
            yield sheet.image.quantize(palette=palette, dither=Image.Dither.NONE)

    images = frames()
    next(images).save(
        path, save_all=True, append_images=images, duration=100, loop=0, optimize=False
    )
