"""The paper's figures of its set-up, its priors and their POD modes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from eit_runner.arrays import Floats
from eit_runner.colours import Scale, conductivity_scale
from eit_runner.errors import InputError
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.slices import views
from eit_runner.reduction.pod import modes_for_share
from eit_runner.report.bases import Bases, load_bases
from eit_runner.report.sheet import Sheet
from eit_runner.report.sweep_rows import Row

# The plot of retained variance marks this fraction, and ends at this many modes.
_MARKED_VARIANCE = 0.99
_PLOTTED_MODES = 80


def draw_priors(folder: Path, rows: Sequence[Row], meshes: Sequence[Mesh]) -> list[Path]:
    """Draw the set-up, each job's samples and modes, and the variance that the modes retain."""
    if not all((row.folder / "bases.npz").exists() for row in rows):
        raise InputError("paper_priors draws each job's bases.npz: set report.bases=true")
    stored = [load_bases(row.folder / "bases.npz") for row in rows]
    figures = [_draw_setup(folder / "paper_layout.png", meshes[0], stored[0])]
    for row, mesh, bases in zip(rows, meshes, stored, strict=True):
        figures.append(
            _draw_samples_and_modes(
                folder / f"paper_prior_{row.folder.name}.png", row.name, mesh, bases
            )
        )
    return [*figures, _draw_retained_variance(folder / "paper_variance.png", rows, stored)]


def _draw_setup(path: Path, mesh: Mesh, bases: Bases) -> Path:
    """Draw the mesh and its electrodes from above, with an arrow for each injection."""
    figure = Figure(figsize=(6, 6), layout="constrained")
    axes = figure.subplots()
    if mesh.dimension == 2:
        axes.triplot(*mesh.nodes.T, mesh.cells, color="0.85", linewidth=0.4)
    axes.plot(*mesh.nodes[mesh.electrode_facets][:, :, :2].T, color="black", linewidth=4)
    centres = mesh.electrode_centres[:, :2]
    for number, centre in enumerate(centres, start=1):
        axes.annotate(str(number), tuple(1.09 * centre), ha="center", va="center")
    for number, current in enumerate(bases.currents, start=1):
        source, sink = centres[current.argmax()], centres[current.argmin()]
        colour = f"C{(number - 1) % 10}"
        axes.annotate(
            "", tuple(sink), tuple(source), arrowprops={"arrowstyle": "->", "color": colour}
        )
        box = {"color": "white", "pad": 1}
        position = tuple(0.88 * source + 0.12 * sink)
        axes.annotate(f"I{number}", position, color=colour, ha="center", va="center", bbox=box)
    axes.margins(0.09)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", title="Electrodes and injections")
    figure.savefig(path, dpi=110)
    return path


def _draw_samples_and_modes(path: Path, name: str, mesh: Mesh, bases: Bases) -> Path:
    conductivity = conductivity_scale([bases.samples], float(bases.samples.mean()), False)
    limit = float(np.abs(bases.potentials).max())
    potential = Scale(-limit, limit, "Potential (V)", colours="PiYG")
    mode = Scale(-1.0, 1.0, "Mode, over its largest size", colours="PuOr_r")

    def normalised(modes: Floats) -> Floats:
        return modes / np.abs(modes).max(axis=1, keepdims=True)

    rows = [
        ("Sample", bases.samples, conductivity),
        ("Potential", bases.potentials, potential),
        ("Conductivity mode", normalised(bases.conductivity_modes), mode),
        ("Potential mode", normalised(bases.potential_modes), mode),
    ]
    sheet = Sheet(len(rows), 5, name)
    for row, (title, fields, scale) in enumerate(rows):
        for column, field in enumerate(fields):
            sheet.panel(row, column, views(mesh)[0], field, scale, f"{title} {column + 1}")
    sheet.bar(0, 2, conductivity)
    sheet.bar(2, 1, potential)
    sheet.bar(3, 2, mode)
    return sheet.save(path)


def _draw_retained_variance(path: Path, rows: Sequence[Row], stored: Sequence[Bases]) -> Path:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, field in zip(figure.subplots(1, 2), ("conductivity", "potential"), strict=True):
        for row, bases in zip(rows, stored, strict=True):
            retained = getattr(bases, f"{field}_retained")
            needed = modes_for_share(retained, _MARKED_VARIANCE)
            label = row.name
            if needed is not None:
                label += f": {100 * _MARKED_VARIANCE:g} % at {needed}"
            plotted = retained[:_PLOTTED_MODES]
            axes.plot(np.arange(1, len(plotted) + 1), plotted, label=label)
        axes.axhline(_MARKED_VARIANCE, color="0.6", linestyle=":")
        axes.set(xlabel=f"Number of {field} modes", ylabel="Retained variance", ylim=(0, 1.02))
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)
    return path
