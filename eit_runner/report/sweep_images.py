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
from eit_runner.report.figures import image_noise, object_views
from eit_runner.report.result import Result, load_result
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


class Painter:
    """Draws one image at a time on one scale, so that a report is never in memory whole."""

    def __init__(self, rows: Sequence[Row]) -> None:
        extremes, backgrounds, noises, logarithmic = [], [], [], False
        self._mesh: Mesh | None = None
        self._frames = {}
        for row in rows:
            result = load_result(row.folder / "result.npz")
            frame = self._frames[row.folder] = result.strongest_frame()
            for images in (result.conductivity, result.truth):
                if images is not None:
                    extremes += [images[frame].min(), images[frame].max()]
            backgrounds.append(result.background)
            noises.append(image_noise(result, row.metrics))
            logarithmic |= result.logarithmic
        noise = max((known for known in noises if known is not None), default=None)
        background = float(np.median(backgrounds))
        self._scale: Scale = conductivity_scale(
            [np.array(extremes)], background, logarithmic, noise
        )

    def bar(self) -> str:
        return _embedded(colour_bar(self._scale, 620))

    def estimate(self, row: Row, block: Block) -> tuple[str, str]:
        """Return a job's image, and which frame and slice it shows."""
        result, frame, view, note = self._open(row, block)
        return self._panel(view, result.conductivity[frame]), note

    def truth(self, block: Block) -> tuple[str, str] | None:
        """Return the same for the truth, or for the true labels, if either is known."""
        result, frame, view, note = self._open(block.first, block)
        if result.truth is not None:
            sharp = result.truth_slices if result.mesh.dimension == 2 else None
            return self._panel(view, result.truth[frame] if sharp is None else sharp[0]), note
        if result.truth_labels is not None:
            view = label_view(result.mesh)
            signs = np.array([0.0, -1.0, 1.0])[result.truth_labels[frame]]
            panel = panel_image(view, np.where(view.inside, signs, np.nan), Scale(-1.3, 1.3, ""))
            return _embedded(panel), "blue resistive, red conductive"
        return None

    def _panel(self, view: View, values: Floats) -> str:
        panel = panel_image(view, values, self._scale)
        return _embedded(panel.quantize(method=Image.Quantize.FASTOCTREE))

    def _open(self, row: Row, block: Block) -> tuple[Result, int, View, str]:
        """All images of a block show one frame, and in 3D the slice through the true object."""
        result = load_result(row.folder / "result.npz")
        if self._mesh is None or not np.array_equal(self._mesh.nodes, result.mesh.nodes):
            self._mesh = result.mesh  # its views are cached
        result, count = replace(result, mesh=self._mesh), len(result.conductivity)
        frame = min(self._frames[block.first.folder], count - 1)
        guide = result if result.truth is None else replace(result, conductivity=result.truth)
        noise = image_noise(result, row.metrics) if result.truth is None else None
        view = (object_views(guide, frame, noise, most=1) or views(self._mesh)[-1:])[0]
        notes = (f"frame {frame + 1} of {count}" if count > 1 else "", view.caption)
        return result, frame, view, ", ".join(filter(None, notes))
