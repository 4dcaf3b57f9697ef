"""The figures of one run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from eit_runner.arrays import Floats, Indices
from eit_runner.colours import Scale, conductivity_scale
from eit_runner.geometry.cuts import object_centres, views_through
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.slices import View, label_view, views
from eit_runner.report.result import Result
from eit_runner.report.scales import (
    relative_noise,
    std_scale,
    susceptivity_noise,
    susceptivity_scale,
)
from eit_runner.report.sheet import Sheet, duration

if TYPE_CHECKING:
    from eit_runner.report.vector_sheet import VectorSheet

_ANIMATION_FRAMES, _FLAGGED_FRAMES = 150, 30
# An object stands this many standard deviations above the noise, or differs by this logarithm.
_SIGNIFICANT, _PLAIN_CONTRAST = 4, 0.3
# Where the noise is unknown, a part under this share of the other may be mere crosstalk.
_CROSSTALK = 0.2
# Centres in the two parts that are this near, as a share of the body, belong to one object.
_SAME_OBJECT = 0.1
_LABEL_SCALE = Scale(-1.3, 1.3, "")


def image_noise(result: Result, metrics: Mapping[str, float]) -> float | None:
    """Return the conductivity's ``relative_noise``."""
    if result.conductivity_std is None:
        return None
    frame, chi2 = result.strongest_frame(), metrics.get("misfit.chi2_per_datum", np.nan)
    change = result.conductivity[frame] - result.background
    return relative_noise(change, result.conductivity_std[frame], result.background, chi2)


def object_views(
    result: Result,
    frame: int,
    noise: float | None,
    most: int = 3,
    imaginary_noise: float | None = None,
) -> list[View]:
    """Return slices through the ``most`` strongest objects; none in 2D, or for mere noise.

    ``noise`` is the conductivity's, and ``imaginary_noise`` the susceptivity's.
    """
    if result.mesh.dimension == 2:
        return []
    ratio = result.conductivity[frame] / result.background
    contrast = np.log(ratio) if ratio.min() > 0 else ratio - 1
    if result.susceptivity is None:
        centres = object_centres(result.mesh, contrast, _least(noise))
    else:
        contrasts = np.array([contrast, result.susceptivity[frame] / result.background])
        centres = _centres_of_both(result.mesh, contrasts, (noise, imaginary_noise))
    return views_through(result.mesh, centres[:most])


def leading_views(
    result: Result, frame: int, noise: float | None, imaginary_noise: float | None
) -> tuple[list[View], list[View]]:
    """Return slices through each part's strongest object; a part with none takes the other's."""
    real = object_views(replace(result, susceptivity=None), frame, noise, most=1)
    if result.susceptivity is None or result.mesh.dimension == 2:
        return real, real
    contrast = result.susceptivity[frame] / result.background
    centres = object_centres(result.mesh, contrast, _least(imaginary_noise))
    imaginary = views_through(result.mesh, centres[:1])
    return real or imaginary, imaginary or real


def _least(noise: float | None) -> float:
    return min(_SIGNIFICANT * (noise or 0.0), _PLAIN_CONTRAST)


def _centres_of_both(mesh: Mesh, contrasts: Floats, noises: Sequence[float | None]) -> Floats:
    """Take objects from the two parts in turn, the clearer part first, and each object once."""
    peaks = np.abs(np.nan_to_num(contrasts)).max(axis=1)
    leasts = [_least(noise) for noise in noises]
    if not all(leasts):
        leasts = [max(*leasts, _CROSSTALK * peaks.max())] * 2
    order = (1, 0) if peaks[1] * leasts[0] > peaks[0] * leasts[1] else (0, 1)
    found = [object_centres(mesh, contrasts[index], leasts[index]) for index in order]
    kept: list[Floats] = []
    for centre in (each for pair in zip_longest(*found) for each in pair if each is not None):
        if all(np.linalg.norm(centre - other) > _SAME_OBJECT * mesh.diameter for other in kept):
            kept.append(centre)
    return np.reshape(kept, (-1, mesh.dimension))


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
    names = ("conductivity", "conductivity_std", "susceptivity", "susceptivity_std")
    images = {name: getattr(result, name) for name in names}
    return replace(
        result, **{name: each[frames] for name, each in images.items() if each is not None}
    )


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
    return std, std_scale(std, label, scaled_by)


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
    A susceptivity gets a second block, in the same planes.
    The suffix of ``path`` chooses PNG, PDF or SVG.
    """
    frame, heading = shown_frame(result, flags)
    trusted = part(result, trusted_frames(result, flags))
    noise, imaginary_noise = image_noise(trusted, metrics), susceptivity_noise(trusted, metrics)
    if planes := object_views(result, frame, noise, imaginary_noise=imaginary_noise):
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

    lower = _susceptivity_panels(result, solver, frame, imaginary_noise)

    columns = max(len(panels) + len(labelled), len(lower))
    sheet = _sheet_for(path)(len(planes), columns, heading, warnings, blocks=2 if lower else 1)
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
    for column, (title, values, own_scale) in enumerate(lower):
        for row, view in enumerate(planes, start=len(planes)):
            sheet.panel(row, column, view, values, own_scale, title)
    if lower:
        shared = len(lower) - (result.susceptivity_std is not None)
        sheet.bar(0, shared, lower[0][2], block=1)
        if shared < len(lower):
            sheet.bar(shared, 1, lower[-1][2], block=1)
        if flags and flags[frame]:
            sheet.mark(len(planes), shared - 1, flags[frame])
    sheet.save(path)


def _susceptivity_panels(
    result: Result, solver: str, frame: int, noise: float | None
) -> list[tuple[str, Floats, Scale]]:
    """Return the titles, images and scales of the second block; none for a real run."""
    if result.susceptivity is None:
        return []
    named = [
        ("Truth", result.truth_susceptivity),
        ("Full", result.susceptivity_fem),
        (solver, result.susceptivity),
    ]
    images = [(title, each[frame]) for title, each in named if each is not None]
    scale = susceptivity_scale([image for _, image in images], result.background, noise)
    panels = [(f"{title}, ωε", image, scale) for title, image in images]
    if result.susceptivity_std is not None:
        std = result.susceptivity_std[frame]
        panels.append(("Standard deviation of ωε", std, std_scale(std, "Standard deviation (S/m)")))
    return panels


def draw_animation(
    path: Path,
    result: Result,
    warnings: Sequence[str],
    metrics: Mapping[str, float] | None = None,
    flags: Sequence[str] = (),
) -> None:
    """Animate a series on one colour scale for each part, thinned evenly if it is long.

    In 3D a part's slices follow its strongest object, and rest while there is none. Frames with
    ``flags`` are marked, survive the thinning unless they are many, and do not stretch the scale.
    """
    trusted = part(result, trusted_frames(result, flags))
    count, noise = len(result.conductivity), image_noise(trusted, metrics or {})
    imaginary_noise = susceptivity_noise(trusted, metrics or {})
    following = leading_views(trusted, trusted.strongest_frame(), noise, imaginary_noise)
    first = [planes or views(result.mesh) for planes in following]
    width = len(first[0])
    flagged = np.flatnonzero([bool(codes) for codes in flags])
    shown = np.union1d(_thinned(np.arange(count)), _thinned(flagged, _FLAGGED_FRAMES))
    scaled_by = _thinned(np.arange(len(trusted.conductivity)))
    series = [trusted.conductivity[scaled_by]]
    scale = conductivity_scale(series, result.background, result.logarithmic, noise)
    parts = [(result.conductivity, scale, 0, 0)]  # with the row and the first column of each
    if result.susceptivity is not None and trusted.susceptivity is not None:
        series = [trusted.susceptivity[scaled_by]]
        own = susceptivity_scale(series, result.background, imaginary_noise)
        parts.append((result.susceptivity, own, *((0, 1) if width == 1 else (1, 0))))
    *_, last_row, last_start = parts[-1]
    sheet = Sheet(1, last_start + width, warnings=warnings, blocks=last_row + 1)
    for _, own, row, start in parts:
        sheet.bar(start, width, own, block=row)

    def frames() -> Iterator[Image.Image]:
        palette, planes = None, first
        for frame in shown:
            if any(following):
                found = leading_views(result, frame, noise, imaginary_noise)
                planes = [new or old for new, old in zip(found, planes, strict=True)]
            title = f"{frame + 1}/{count}  {result.frame_names[frame]}"
            for index, (values, own, row, start) in enumerate(parts):
                for column, view in enumerate(planes[index], start):
                    sheet.panel(row, column, view, values[frame], own, title)
                if flags and flags[frame]:
                    sheet.mark(row, start, flags[frame])
            # The colour bars put every colour in the first frame, so its palette serves them all.
            palette = palette or sheet.image.quantize(method=Image.Quantize.MAXCOVERAGE)
            yield sheet.image.quantize(palette=palette, dither=Image.Dither.NONE)

    images = frames()
    next(images).save(
        path, save_all=True, append_images=images, duration=100, loop=0, optimize=False
    )
