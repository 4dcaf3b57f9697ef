"""The planes and the colour scales of figures."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from eit_runner import box_mesh
from eit_runner.colours import conductivity_scale
from eit_runner.geometry.slices import slice_view, views
from eit_runner.report.figures import draw_animation, draw_reconstruction
from eit_runner.report.object_slices import object_views
from eit_runner.report.scales import image_noise
from eit_runner.result import Result
from tests.support import TINY

BOX = box_mesh([0.2, 0.3, 0.2], [[0.1, 0, 0.07], [0.05, 0, -0.1]], 0.04, 0.04, 5000)
A, B = np.array([0.05, -0.09, -0.05]), np.array([-0.05, 0.08, 0.04])
METRICS = {"time.online_s": 1.0}


def blob(centre):
    return np.exp(-np.sum((BOX.nodes - centre) ** 2, axis=1) / 0.03**2)


def result_of(*logs):
    names = tuple(map(str, range(len(logs))))
    return Result(BOX, np.exp(logs), 1.0, True, names, np.ones(len(logs), bool), np.ones(2))


def red(image):
    pixels = np.asarray(image.convert("RGB"), dtype=int)[:-72]  # without the colour bar
    return pixels[..., 0] - pixels[..., 2] > 60


@pytest.mark.slow
def test_two_planes_pass_through_each_object():
    planes = object_views(result_of(blob(A) - 0.7 * blob(B)), 0, None)
    assert [view.axes for view in planes] == [(0, 1), (0, 1), (0, 2), (0, 2)]
    assert [view.level for view in planes] == pytest.approx([B[2], A[2], B[1], A[1]], abs=0.008)
    assert object_views(result_of(0.02 * blob(A)), 0, noise=0.01) == []


@pytest.mark.slow
def test_the_truth_is_drawn_in_the_planes_of_the_image(tmp_path):
    result = result_of(blob(A))
    slices = np.array([view.image(result.conductivity[0]) for view in views(BOX)])
    result = replace(result, truth=result.conductivity, truth_slices=slices)
    draw_reconstruction(tmp_path / "image.png", result, METRICS, "Reduced", [])
    truth, image = np.hsplit(red(Image.open(tmp_path / "image.png")), 2)
    assert all(row.sum() > 500 for row in np.array_split(image, 3))
    assert np.array_equal(truth, image)


def test_an_animation_follows_its_object(tmp_path):
    draw_animation(tmp_path / "series.gif", result_of(blob(A), blob(B)), [])
    with Image.open(tmp_path / "series.gif") as animation:
        for frame in range(2):
            animation.seek(frame)
            assert all(panel.sum() > 500 for panel in np.hsplit(red(animation), 3))


def test_an_electrode_on_the_floor_is_numbered_below_it():
    view = slice_view(BOX, 1, 0.0)
    assert view.label_positions() == pytest.approx(np.array([[0.112, 0.07], [0.05, -0.112]]))


@pytest.mark.parametrize("ratio", [1.002, 1.02, 1.5, 4, 100, 1e4])
def test_a_scale_follows_the_change_with_distinct_ticks(ratio):
    scale = conductivity_scale([np.array([0.0183 * ratio])], 0.0183, True, noise=1e-4)
    assert scale.high == pytest.approx(0.0183 * ratio)
    assert 2 <= len({f"{tick:.5g}" for tick in scale.ticks()}) == len(scale.ticks()) <= 9


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "low", "high"), [(1.02, 0.95, 1.0), (1.000001, 0.0, 0.5)])
def test_a_faint_object_fills_the_scale_and_noise_does_not(run, ratio, low, high):
    result, _ = run(
        *TINY,
        *("prior=log_smooth", "data.reference=true", "data.calibrate_impedance=none"),
        "data.noise_scale=0.003",
        f"data.target=[{{shape:disk,center:[0.07,0.03],radius:0.04,ratio:{ratio}}}]",
    )
    noise = image_noise(result, result.metrics)
    scale = conductivity_scale(result.conductivity, result.background, True, noise)
    assert low <= np.abs(2 * scale.position(result.conductivity) - 1).max() <= high + 1e-9
