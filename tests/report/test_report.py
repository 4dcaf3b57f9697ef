"""Image metrics, segmentation, and the files that a run or a sweep writes."""

import csv
from dataclasses import replace

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.io import loadmat

from eit_runner.geometry.disk import disk_mesh
from eit_runner.geometry.ring import electrode_ring
from eit_runner.priors.kernels import Kernel
from eit_runner.priors.prior import gaussian_prior
from eit_runner.report.greit import figures_of_merit
from eit_runner.report.ktc_score import ktc_score
from eit_runner.report.metrics import coverage, relative_l2
from eit_runner.report.segmentation import Segmenter
from eit_runner.report.sweep_report import write_report
from eit_runner.report.sweep_rows import Row, pareto_front, write_summary
from tests.support import TINY

MESH = disk_mesh(electrode_ring(1.0, 8, 0.2), 1.0, 6000)


def disk(centre, radius):
    return (np.linalg.norm(MESH.nodes - centre, axis=1) < radius).astype(float)


def test_the_score_matches_the_organisers_program(data):
    first, second = (loadmat(data / "ktc2023" / f"true{k}.mat")["truth"] for k in (1, 2))
    assert ktc_score(first, second) == pytest.approx(-0.0404580531, abs=1e-9)
    assert ktc_score(first, np.roll(first, 5, axis=1)) == pytest.approx(0.8949763188, abs=1e-9)


def test_errors_are_weighted_by_area():
    truth = np.ones((1, MESH.n_nodes))
    assert relative_l2(MESH, truth + disk([0, 0], 0.5), truth) == pytest.approx(0.5, abs=0.02)
    assert np.isnan(relative_l2(MESH, truth, truth, 1.0))


def test_coverage_is_weighted_by_area():
    # The middle has a quarter of the area, but far fewer of the nodes, which crowd at the wall.
    middle, ones = disk([0, 0], 0.5), np.ones((2, MESH.n_nodes))
    assert middle.mean() < 0.2
    truth = 1 + np.outer([0.21, -0.19], middle)
    assert coverage(MESH, ones, 0.1 * ones, truth, False) == pytest.approx([0.75, 1], abs=0.02)
    # In the logarithm the interval is 0.82 to 1.22, so the two frames change places.
    assert coverage(MESH, ones, 0.1 * ones, truth, True) == pytest.approx([1, 0.75], abs=0.02)


def test_greit_figures_of_a_known_image():
    ring = disk([0.4, 0], 0.5) - disk([0.4, 0], 0.4)
    merits = figures_of_merit(MESH, 0.05 * ring - 0.5 * disk([0.4, 0], 0.3), -disk([0.5, 0], 0.2))
    assert merits["amplitude"] == pytest.approx((0.5 * 0.09 - 0.05 * 0.09) / 0.04, rel=0.1)
    assert merits["position_error"] == pytest.approx(0.1, abs=0.015)
    assert merits["resolution"] == pytest.approx(0.3, abs=0.01)
    assert merits["shape_deformation"] < 0.05
    assert merits["ringing"] == pytest.approx(0.1, abs=0.02)
    bar = (np.abs(MESH.nodes) < [0.6, 0.1]).all(axis=1).astype(float)
    assert figures_of_merit(MESH, bar, bar)["shape_deformation"] == pytest.approx(0.55, abs=0.06)


def test_segmentation_uses_the_standard_deviation():
    prior = gaussian_prior(MESH, Kernel(1.0, 0.8), 1.0)
    segmenter = Segmenter(MESH, prior, 1.0, 1.0, adaptation=0.5, min_area=0.003, significance=1.0)
    image = np.exp(
        -2 * disk([0, 0.5], 0.2) + 0.85 * disk([0.5, 0], 0.2) + 3 * disk([-0.5, 0], 0.04)
    )
    sharp, vague, blind = (
        segmenter.labels(image, np.full(MESH.n_nodes, s)) for s in (0.1, 0.7, 0.95)
    )
    top, right, speck = (64, 128), (128, 192), (128, 64)
    assert (sharp[top], sharp[right], sharp[speck]) == (1, 0, 0)
    assert (vague[top], vague[right]) == (1, 2)
    assert (blind[top], blind[right]) == (1, 0)
    assert replace(segmenter, min_area=0).labels(image, None)[speck] == 2


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), unique=True))
def test_the_pareto_front_is_what_nothing_beats(points):
    unbeaten = {
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    }
    assert {points[index] for index in pareto_front(points)} == unbeaten


def test_a_users_text_becomes_neither_a_formula_nor_markup(tmp_path):
    text = "=1+1<script>alert(1)</script>"
    rows = [Row(tmp_path, text, "FAILED", text, {"data.path": text, "turn": "-0.5"}, {}, "")]
    write_summary(tmp_path / "summary.csv", rows)
    write_report(tmp_path / "report.html", text, rows, [])
    (line,) = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    assert (line["data.path"], line["turn"]) == ("'" + text, "-0.5")
    assert "<script>alert" not in (tmp_path / "report.html").read_text()


def test_a_series_writes_its_files(run):
    result, workspace = run(
        *TINY, "data.frames=3", "data.turn=1", "report.export=[mat,vtu]", files=True
    )
    folder = workspace.folder
    assert Image.open(folder / "animation.gif").n_frames == 3
    assert len((folder / "frames.csv").read_text().splitlines()) == 4
    matlab = loadmat(folder / "result.mat")
    assert np.array_equal(matlab["conductivity"], result.conductivity)
    assert np.array_equal(matlab["cells"], result.mesh.cells + 1)
    grid = meshio.read(folder / "vtu" / "result_3.vtu")
    assert np.array_equal(grid.point_data["conductivity"], result.conductivity[2])
    again, _ = run("mesh=file", f"mesh.path={folder}/vtu/result_1.vtu", "solver=linear")
    assert again.mesh.electrode_centres == pytest.approx(result.mesh.electrode_centres)
