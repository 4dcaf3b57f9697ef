"""The error bound of the viewer's compression."""

import base64
import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eit_runner.report.viewer.packing import LIMIT, TOLERANCE, pack_images


def integers(packed):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed["data"])), np.uint8)
    if not planes.size:
        return np.zeros(packed["count"])
    planes = planes.reshape(-1, packed["count"])
    zigzag = 256 ** np.arange(len(planes)) @ planes
    return np.where(zigzag % 2, -(zigzag + 1) // 2, zigzag // 2)


def unpack(packed, nodes):
    units = np.array(packed["units"])
    components = units[:, None] * integers(packed["components"]).reshape(len(units), nodes)
    for block in packed["blocks"]:
        images = packed["step"] * integers(block["corrections"]).reshape(-1, nodes)
        images += integers(block["coefficients"]).reshape(len(units), len(images)).T @ components
        yield np.where(integers(block["missing"]).reshape(-1, nodes), np.nan, images)


@given(
    frames=st.sampled_from([1, 49, 128, 500]),
    rank=st.sampled_from([0, 3, 80]),
    size=st.sampled_from([1e-6, 0.1, 100.0]),
    outlier=st.sampled_from([0.0, 999.0, -1e30, np.inf, np.nan]),
)
def test_every_value_is_within_the_stated_error_or_missing(frames, rank, size, outlier):
    rng = np.random.default_rng(0)
    images = size * rng.normal(size=(frames, rank)) @ rng.normal(size=(rank, 60))
    images[-1, :7] += outlier
    packed = pack_images(images, lambda values: values, np.inf)
    unpacked = np.vstack(list(unpack(packed, 60)))
    known = np.abs(images) <= LIMIT
    assert np.array_equal(np.isfinite(unpacked), known)
    assert np.abs(unpacked - images)[known].max() <= packed["error"] + 1e-9 <= TOLERANCE + 1e-9
