"""The figures of a run at several frequencies."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from eit_runner.arrays import Floats, Indices
from eit_runner.colours import Scale
from eit_runner.geometry.cuts import object_centres, views_through
from eit_runner.geometry.slices import views
from eit_runner.readers.spectral import hertz
from eit_runner.report.result import Result
from eit_runner.report.scales import std_scale
from eit_runner.report.sheet import Sheet
from eit_runner.spectra.regions import SIGNIFICANT

_MOST_ROWS = 4
_AXES = {
    "conductivity": "Conductivity (S/m)",
    "susceptivity": "Susceptivity (S/m)",
    "difference": "Change of conductivity (%)",
    "susceptivity_difference": "Change of susceptivity (% of σ)",
}


def draw_spectrum(
    path: Path, frequencies: Floats, columns: Mapping[str, Floats], title: str
) -> None:
    """Plot one frame's ``columns`` of spectrum.csv, with bands of one standard deviation."""
    names, order = [name for name in _AXES if name in columns], np.argsort(frequencies)
    figure = Figure(figsize=(10, 0.6 + 1.7 * len(names)), layout="constrained")
    figure.suptitle(title, fontsize=11, parse_math=False, wrap=True)
    panels = figure.subplots(len(names) // 2, 2, squeeze=False).T.ravel()
    for axes, name in zip(panels, names, strict=True):
        unit, across = 100 if "difference" in name else 1, frequencies[order]
        for prefix, label, colour in (("", "Region", "C3"), ("background_", "Background", "0.4")):
            values = unit * columns[prefix + name][order]
            axes.plot(across, values, "o-", color=colour, markersize=3, label=label)
            if (std := columns.get(f"{prefix}{name}_std")) is not None:
                low, high = values - unit * std[order], values + unit * std[order]
                axes.fill_between(across, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.set(xscale="log", xlabel="Frequency", ylabel=_AXES[name])
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        # Within one decade there may be no major tick.
        narrow = across[-1] < 10 * across[0]
        axes.xaxis.set_minor_formatter(EngFormatter() if narrow else NullFormatter())
    panels[0].legend(title="± 1 std" if "conductivity_std" in columns else None, frameon=False)
    figure.savefig(path, dpi=110)


def draw_differences(
    path: Path,
    result: Result,
    images: Indices,
    strongest: int,
    base: float,
    warnings: Sequence[str],
) -> None:
    """Draw a row for each of ``images``, thinned to a few that include the ``strongest``."""
    if len(images) > _MOST_ROWS:
        places = np.linspace(0, len(images) - 1, _MOST_ROWS).round().astype(int)
        places[np.argmin(np.abs(images[places] - strongest))] = images.tolist().index(strongest)
        images = images[places]
    mesh, extras = result.mesh, result.extras
    view = views(mesh)[0]
    if mesh.dimension == 3:
        centres = object_centres(mesh, extras["difference"][strongest], 0.0)
        view = (views_through(mesh, centres[:1]) or [view])[0]
    columns = []
    for name in (name for name in _AXES if "difference" in name and name in extras):
        change, std = 100 * extras[name][images], extras.get(f"{name}_std")
        # What is not significant stays pale, so that noise does not pass for objects.
        noise = 0.0 if std is None else 100 * SIGNIFICANT * float(np.median(std[images]))
        reach = max(float(np.abs(change).max()), noise) or 1.0
        columns.append((change, Scale(-reach, reach, _AXES[name])))
        if std is not None:
            spread = 100 * std[images]
            columns.append((spread, std_scale(spread, "Its standard deviation (%)")))
    sheet = Sheet(len(images), len(columns), f"Change from {hertz(base)}", warnings)
    for column, (values, scale) in enumerate(columns):
        for row, image in enumerate(images):
            sheet.panel(row, column, view, values[row], scale, result.frame_names[image])
        sheet.bar(column, 1, scale)
    sheet.save(path)
