"""A sweep's images, laid out along its axes with the truth beside them."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from eit_runner.arrays import Floats
from eit_runner.colours import Scale, conductivity_scale
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.slices import View, label_view, views
from eit_runner.report.figures import image_noise, leading_views
from eit_runner.report.result import Result, load_result
from eit_runner.report.scales import susceptivity_noise, susceptivity_scale
from eit_runner.report.sheet import colour_bar, panel_image
from eit_runner.report.sweep_ranking import grouped, is_seed, is_setting, label, ordered
from eit_runner.report.sweep_rows import Row, varied_keys

MOST_IMAGES = 600  # of about 15 kB each, which a browser and MLflow's viewer still open at once
_MOST_COLUMNS = 12


@dataclass(frozen=True)
class Block:
    """The jobs of one case and seed, which share a truth.

    ``lines`` has each line's label and its jobs, with ``None`` for a gap. Without ``columns`` there
    is one line, which wraps.
    """

    title: str
    first: Row
    columns: list[str]
    lines: list[tuple[str, list[Row | None]]]


def shown(rows: Sequence[Row]) -> list[Row]:
    """Return the jobs that get an image: all, or those of the first seeds."""
    seeds = grouped(rows, list(filter(is_seed, varied_keys(rows))))
    chosen = set([row.folder for jobs in seeds.values() for row in jobs][:MOST_IMAGES])
    return [row for row in rows if row.folder in chosen]


def blocks(rows: Sequence[Row], best_first: Sequence[Row]) -> list[Block]:
    """Lay out a grid along its keys, and scattered settings in the order of ``best_first``."""
    keys = varied_keys(rows)
    settings, others = list(filter(is_setting, keys)), [k for k in keys if not is_setting(k)]
    axes = {key: ordered(row.varied.get(key, "") for row in rows)[0] for key in settings}
    narrow = [key for key in reversed(settings) if len(axes[key]) <= _MOST_COLUMNS]
    across = max(narrow, key=lambda key: len(axes[key]), default="")
    down = [key for key in settings if key != across]
    full = across and len(grouped(rows, down)) * len(axes[across]) < 2 * len(
        grouped(rows, settings)
    )
    rank = {row.folder: index for index, row in enumerate(best_first)}
    found = []
    for values, jobs in grouped(rows, others).items():
        columns: list[str] = []
        lines: list[tuple[str, list[Row | None]]] = []
        if full:
            columns = [f"{across}={value}" for value in axes[across]]
            for at, line in grouped(jobs, down).items():
                cells = {row.varied.get(across, ""): row for row in line}
                lines.append((label(down, at), [cells.get(value) for value in axes[across]]))
        else:
            lines.append(("", [*sorted(jobs, key=lambda row: rank.get(row.folder, len(rank)))]))
        found.append(Block(label(others, values), jobs[0], columns, lines))
    return found


def data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _embedded(image: Image.Image) -> str:
    buffer = io.BytesIO()
    image.save(buffer, "png", compress_level=3)
    return data_uri(buffer.getvalue())


def _panel(view: View, values: Floats, scale: Scale) -> str:
    panel = panel_image(view, values, scale)
    return _embedded(panel.quantize(method=Image.Quantize.FASTOCTREE))


class Painter:
    """Draws one image at a time on its part's scale, so that a report is never in memory whole."""

    def __init__(self, rows: Sequence[Row]) -> None:
        extremes, backgrounds, noises, logarithmic = [], [], [], False
        self._mesh: Mesh | None = None
        self._frames = {}
        peaks, imaginary_noises = [], []
        for row in rows:
            result = load_result(row.folder / "result.npz")
            frame = self._frames[row.folder] = result.strongest_frame()
            for images in (result.conductivity, result.truth):
                if images is not None:
                    extremes += [images[frame].min(), images[frame].max()]
            for images in (result.susceptivity, result.truth_susceptivity):
                if images is not None:
                    peaks.append(np.abs(images[frame]).max())
            imaginary_noises.append(susceptivity_noise(result, row.metrics))
            backgrounds.append(result.background)
            noises.append(image_noise(result, row.metrics))
            logarithmic |= result.logarithmic
        noise = max((known for known in noises if known is not None), default=None)
        background = float(np.median(backgrounds))
        self._scale: Scale = conductivity_scale(
            [np.array(extremes)], background, logarithmic, noise
        )
        noise = max((known for known in imaginary_noises if known is not None), default=None)
        self._second = susceptivity_scale([np.array(peaks)], background, noise) if peaks else None

    def bar(self) -> str:
        return _embedded(colour_bar(self._scale, 620))

    def susceptivity_bar(self) -> str:
        return "" if self._second is None else _embedded(colour_bar(self._second, 620))

    def estimate(self, row: Row, block: Block) -> tuple[str, str, str]:
        """Return a job's image, which frame and slice it shows, and any susceptivity's image."""
        result, frame, view, lower, note = self._open(row, block)
        second = self._susceptivity(lower, result.susceptivity, frame)
        return _panel(view, result.conductivity[frame], self._scale), note, second

    def truth(self, block: Block) -> tuple[str, str, str] | None:
        """Return the same for the truth, or for the true labels, if either is known."""
        result, frame, view, lower, note = self._open(block.first, block)
        if result.truth is not None:
            sharp = result.truth_slices if result.mesh.dimension == 2 else None
            first = _panel(view, result.truth[frame] if sharp is None else sharp[0], self._scale)
            return first, note, self._susceptivity(lower, result.truth_susceptivity, frame)
        if result.truth_labels is not None:
            view = label_view(result.mesh)
            signs = np.array([0.0, -1.0, 1.0])[result.truth_labels[frame]]
            panel = panel_image(view, np.where(view.inside, signs, np.nan), Scale(-1.3, 1.3, ""))
            return _embedded(panel), "blue resistive, red conductive", ""
        return None

    def _susceptivity(self, view: View, images: Floats | None, frame: int) -> str:
        if images is None or self._second is None:
            return ""
        return _panel(view, images[frame], self._second)

    def _open(self, row: Row, block: Block) -> tuple[Result, int, View, View, str]:
        """All images of a block show one frame, and in 3D each part's slice through its object."""
        result = load_result(row.folder / "result.npz")
        if self._mesh is None or not np.array_equal(self._mesh.nodes, result.mesh.nodes):
            self._mesh = result.mesh  # its views are cached
        result, count = replace(result, mesh=self._mesh), len(result.conductivity)
        frame = min(self._frames[block.first.folder], count - 1)
        if result.truth is None:
            noises = image_noise(result, row.metrics), susceptivity_noise(result, row.metrics)
            found = leading_views(result, frame, *noises)
        else:
            true = replace(
                result, conductivity=result.truth, susceptivity=result.truth_susceptivity
            )
            found = leading_views(true, frame, None, None)
        view, lower = ((planes or views(self._mesh)[-1:])[0] for planes in found)
        notes = [f"frame {frame + 1} of {count}" if count > 1 else "", view.caption]
        if lower.caption != view.caption:
            notes.append(f"ωε at {lower.caption}")
        return result, frame, view, lower, ", ".join(filter(None, notes))
