"""Draws the figures of the paper by Lipponen, Seppänen and Kaipio from a sweep's stored results."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from eit_runner.colours import conductivity_scale
from eit_runner.errors import InputError
from eit_runner.geometry.interpolation import interpolation_matrix
from eit_runner.geometry.slices import views
from eit_runner.report.figures import compared_images
from eit_runner.report.paper_priors import draw_priors
from eit_runner.report.result import load_result
from eit_runner.report.sheet import Sheet, duration
from eit_runner.report.sweep_rows import Row
from eit_runner.result import Result

# These figures hold every job's result in memory, and give each job a panel or a row.
_MAX_JOBS = 100


def draw_paper_figures(name: str, folder: Path, rows: Sequence[Row]) -> list[Path]:
    """Draw the figures of the experiment ``name`` into ``folder``."""
    if len(rows) > _MAX_JOBS:
        raise InputError(f"{name} draws at most {_MAX_JOBS} jobs: set report.sweep_figure=null")
    results = [load_result(row.folder / "result.npz") for row in rows]
    if name == "paper_priors":
        return draw_priors(folder, rows, [result.mesh for result in results])
    if name == "paper_truncation":
        return [_draw_truncation(folder / f"{name}.png", rows, results)]
    figures = [_draw_cases(folder / f"{name}.png", rows, results)]
    if results[0].truth is not None and results[0].conductivity_std is not None:
        figures.append(_draw_profile(folder / "paper_profile.png", rows[0].name, results[0]))
    return figures


def _draw_cases(path: Path, rows: Sequence[Row], results: Sequence[Result]) -> Path:
    """Draw a row for each job: the truth, the full model's estimate and the reduced model's."""
    lines = [
        compared_images(result, row.metrics, "Reduced" if "pod.n_u" in row.metrics else "Estimate")
        for row, result in zip(rows, results, strict=True)
    ]
    images = (image for line in lines for image in line.values())
    scale = conductivity_scale(images, results[0].background, results[0].logarithmic)
    columns = max(map(len, lines))
    sheet = Sheet(len(lines), columns, warnings=[row.warnings for row in rows if row.warnings])
    for index, (row, result, line) in enumerate(zip(rows, results, lines, strict=True)):
        for column, (title, image) in enumerate(line.items()):
            title = f"{' '.join(row.varied.values())}: {title}"
            first_plane = image[0] if image.ndim == 3 else image
            sheet.panel(index, column, views(result.mesh)[0], first_plane, scale, title)
    sheet.bar(0, columns, scale)
    return sheet.save(path)


def _draw_profile(path: Path, name: str, result: Result) -> Path:
    """Plot along the line through the body's centre and the target's."""
    mesh, truth, std = result.mesh, result.truth, result.conductivity_std
    assert truth is not None and std is not None
    target = mesh.node_weights * np.abs(truth[0] - result.background)
    offset = target @ (mesh.nodes - mesh.centre)
    direction = offset / np.linalg.norm(offset) if offset.any() else np.eye(mesh.dimension)[0]
    distance = np.linspace(-0.5, 0.5, 300) * mesh.diameter
    to_line, inside = interpolation_matrix(mesh, mesh.centre + np.outer(distance, direction))
    true, estimate, spread = (
        (to_line @ field[0])[inside] for field in (truth, result.conductivity, std)
    )
    distance = distance[inside]
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(
        distance, estimate - 2 * spread, estimate + 2 * spread, alpha=0.2, label="2 std"
    )
    axes.plot(distance, estimate, label="Estimate")
    axes.plot(distance, true, color="black", label="Truth")
    axes.set(xlabel="Distance from the centre, toward the target (m)", ylabel="Conductivity (S/m)")
    axes.set_title(name, parse_math=False)
    axes.legend()
    figure.savefig(path, dpi=110)
    return path


def _draw_truncation(path: Path, rows: Sequence[Row], results: Sequence[Result]) -> Path:
    """Draw a grid of estimates: N conductivity modes by row and M potential modes by column."""
    if any("pod.n_u" not in row.metrics for row in rows):
        raise InputError("paper_truncation needs solver=pod: or set report.sweep_figure=null")
    counts = [(int(row.metrics["pod.n_sigma"]), int(row.metrics["pod.n_u"])) for row in rows]
    n_sigma_by_row = sorted({n_sigma for n_sigma, _ in counts}, reverse=True)
    n_u_by_column = sorted({n_u for _, n_u in counts})
    images = (result.conductivity[0] for result in results)
    scale = conductivity_scale(images, results[0].background, results[0].logarithmic)
    sheet = Sheet(
        len(n_sigma_by_row), len(n_u_by_column), "N conductivity modes and M potential modes"
    )
    for (n_sigma, n_u), row, result in zip(counts, rows, results, strict=True):
        title = f"N = {n_sigma}, M = {n_u} ({duration(row.metrics['time.online_s'])})"
        place = n_sigma_by_row.index(n_sigma), n_u_by_column.index(n_u)
        sheet.panel(*place, views(result.mesh)[0], result.conductivity[0], scale, title)
    sheet.bar(0, len(n_u_by_column), scale)
    return sheet.save(path)
