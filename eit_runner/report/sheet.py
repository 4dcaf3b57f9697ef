"""A grid of tank images with numbered electrodes, titles and colour bars.

It is drawn with Pillow: Matplotlib's axes would take longer than all the rest of a sweep's job.
"""

import textwrap
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
import numpy as np
from contourpy import contour_generator
from PIL import Image, ImageDraw, ImageFont

from eit_runner.arrays import Floats
from eit_runner.colours import Scale
from eit_runner.errors import one_line
from eit_runner.geometry.slices import View

# In pixels: a panel's image, the margin for its electrode numbers, its title, and a colour bar.
_IMAGE, _MARGIN, _TITLE, _BAR = 300, 32, 30, 72
_PANEL = _IMAGE + 2 * _MARGIN
_INK, _ALARM, _OUTLINE = (30, 30, 30), (190, 20, 20), (0, 0, 0)
# Lines are drawn this many times larger and reduced, since Pillow does not smooth them.
_ZOOM = 3


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    path = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


def _to_pixels(view: View, points: Floats) -> Floats:
    left, right, _, top = view.extent
    return _MARGIN + (points - [left, top]) * [1, -1] * _IMAGE / (right - left)


@lru_cache(maxsize=64)
def electrode_overlay(view: View) -> Image.Image:
    """Return a panel's frame: the wall, and the electrodes with their numbers, on transparency."""
    zoom, mesh = _ZOOM, view.mesh
    overlay = Image.new("RGBA", (zoom * _PANEL,) * 2, (*_INK, 0))
    draw = ImageDraw.Draw(overlay)
    for facets, width in ((mesh.boundary_facets, 1), (mesh.electrode_facets, 5)):
        for segment in zoom * _to_pixels(view, view.cut(facets)):
            draw.line(segment.ravel().tolist(), _INK, zoom * width)
    overlay = overlay.reduce(zoom)
    draw = ImageDraw.Draw(overlay)
    if view.level is not None:
        right, up = ("xyz"[axis] for axis in view.axes)
        draw.text((2, _PANEL - 2), f"{up} ↑  {right} →", _INK, _font(12), anchor="lb")
    font = _font(13 if len(view.electrodes) <= 32 else 9)
    for electrode, position in zip(
        view.electrodes, _to_pixels(view, view.label_positions()), strict=True
    ):
        draw.text(tuple(position), str(electrode + 1), _INK, font, anchor="mm")
    return overlay


def panel_image(view: View, values: Floats, scale: Scale) -> Image.Image:
    """Draw nodal ``values``, or a ready pixel image, inside its electrodes."""
    pixels = view.image(values) if values.ndim == 1 else values
    coloured = Image.fromarray(scale.rgba(pixels)).resize(
        (_IMAGE, _IMAGE), Image.Resampling.BILINEAR
    )
    panel = Image.new("RGB", (_PANEL, _PANEL), "white")
    panel.paste(coloured, (_MARGIN, _MARGIN), coloured)
    panel.paste(overlay := electrode_overlay(view), (0, 0), overlay)
    return panel


def colour_bar(scale: Scale, width: int) -> Image.Image:
    bar = Image.new("RGB", (width, _BAR), "white")
    length = min(width - 90, 520)
    left = (width - length) // 2
    spacing = np.geomspace if scale.logarithmic else np.linspace
    strip = scale.rgba(spacing(scale.low, scale.high, length)[None])
    bar.paste(Image.fromarray(strip).resize((length, 14)), (left, 4))
    draw = ImageDraw.Draw(bar)
    draw.rectangle((left, 4, left + length, 18), outline=_INK)
    ticks = scale.ticks()
    widest = max((_font(12).getlength(f"{tick:.5g} ") for tick in ticks), default=0.0)
    if len(ticks) > 2 and length * np.diff(scale.position(ticks)).min() < widest:
        ticks = ticks[::2]
    for tick, x in zip(ticks, left + length * scale.position(ticks), strict=True):
        draw.line((x, 18, x, 23), _INK)
        draw.text((x, 26), f"{tick:.5g}", _INK, _font(12), anchor="mt")
    draw.text((width / 2, 46), scale.label, _INK, _font(14), anchor="mt")
    return bar


class Sheet:
    """``rows`` by ``columns`` panels, under a heading and warnings, over colour bars.

    Several ``blocks`` of panels and bars lie one under another, and their rows are counted through.
    """

    def __init__(
        self,
        rows: int,
        columns: int,
        heading: str = "",
        warnings: Sequence[str] = (),
        blocks: int = 1,
    ) -> None:
        width = columns * _PANEL
        notes = [
            line for text in warnings[:4] for line in textwrap.wrap(f"Warning: {text}", width // 8)
        ]
        self._top = (30 if heading else 4) + 19 * len(notes)
        self._rows = rows
        self.image = Image.new("RGB", (width, self._row_top(blocks * rows)), "white")
        self._draw = ImageDraw.Draw(self.image)
        self._draw.text((width / 2, 8), heading, _INK, _font(15), anchor="mt")
        for index, line in enumerate(notes[::-1], start=1):
            self._draw.text((10, self._top - 19 * index), line, _ALARM, _font(14))

    def _row_top(self, row: int) -> int:
        return self._top + row * (_TITLE + _PANEL) + row // self._rows * _BAR

    def _bar_top(self, block: int) -> int:
        return self._row_top((block + 1) * self._rows) - _BAR

    def panel(
        self, row: int, column: int, view: View, values: Floats, scale: Scale, title: str
    ) -> None:
        title = ", ".join(filter(None, (title, view.caption)))
        self.picture(row, column, panel_image(view, values, scale), title)

    def picture(self, row: int, column: int, image: Image.Image, title: str) -> None:
        """Put a square ``image`` in the place of a panel."""
        left, top, title = column * _PANEL, self._row_top(row), one_line(title)
        size = next((s for s in (16, 14, 12) if _font(s).getlength(title) < _PANEL - 8), 10)
        self._draw.rectangle((left, top, left + _PANEL - 1, top + _TITLE), "white")
        self._draw.text(
            (left + _PANEL / 2, top + _TITLE - 5), title, _INK, _font(size), anchor="ms"
        )
        self.image.paste(
            image.resize((_PANEL, _PANEL), Image.Resampling.LANCZOS), (left, top + _TITLE)
        )

    def contour(self, row: int, column: int, view: View, values: Floats) -> None:
        """Draw the line where nodal ``values`` are zero over a panel."""
        image, overlay = view.image(values), Image.new("L", (_ZOOM * _PANEL,) * 2)
        for line in contour_generator(z=image).lines(0.0):
            points = _ZOOM * (_MARGIN + (np.asarray(line) + 0.5) * _IMAGE / len(image))
            ImageDraw.Draw(overlay).line(points.ravel().tolist(), 255, 2 * _ZOOM, "curve")
        corner = (column * _PANEL, self._row_top(row) + _TITLE)
        self.image.paste(_OUTLINE, corner, overlay.reduce(_ZOOM))

    def mark(self, row: int, column: int, text: str) -> None:
        """Frame a panel that has been drawn in the colour of warnings, with ``text`` inside."""
        left, top = column * _PANEL, self._row_top(row) + _TITLE
        self._draw.rectangle((left, top, left + _PANEL - 1, top + _PANEL - 1), None, _ALARM, 3)
        self._draw.multiline_text((left + 7, top + 6), "\n".join(text.split()), _ALARM, _font(14))

    def bar(self, first_column: int, columns: int, scale: Scale, block: int = 0) -> None:
        corner = (first_column * _PANEL, self._bar_top(block))
        self.image.paste(colour_bar(scale, columns * _PANEL), corner)

    def note(self, first_column: int, columns: int, text: str) -> None:
        """Write ``text`` where a colour bar would be."""
        position = ((first_column + columns / 2) * _PANEL, self._bar_top(0) + 10)
        self._draw.text(position, text, _INK, _font(14), anchor="mt")

    def save(self, path: Path) -> Path:
        self.image.save(path, compress_level=1)
        return path


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"
