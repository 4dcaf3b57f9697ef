"""Lossy compression of a series of images, with a bound on every value's error.

An image is a sum of the series' principal components plus a correction, all stored as deflated
integers. The correction is what the rounded sum leaves, rounded to twice the tolerance. So the
bound holds whatever the components are, and they only decide how many corrections are zero.
"""

import base64
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from eit_runner.arrays import Floats

# The largest error, in units of the colour scale's length: an eighth of one of its 256 colours.
TOLERANCE = 2.0**-11
# Values beyond this would overflow 32 bits. They are stored as missing, like NaN.
LIMIT = 1e3
# The components are computed from this many frames; more would cost time and save few bytes.
_TRAINING_FRAMES = 384
_MAX_COMPONENTS = 256
# The packed size of a series is estimated from this many frames.
_PROBE_FRAMES = 48
_FRAMES_PER_BLOCK = 128
# There are three errors: truncation, and rounding the components and the coefficients. Each gets
# this fraction of the tolerance as its root mean square. Together they then exceed the tolerance,
# and need a correction, at about one value in 2,000.
_ERROR_FRACTION = 1 / 6


def pack_text(text: bytes) -> str:
    """Deflate ``text``, and encode it in base64."""
    return base64.b64encode(zlib.compress(text, 1)).decode()


def pack_integers(values: Any) -> dict[str, Any]:
    """Deflate an array of 32-bit integers, and encode it in base64.

    Zigzag coding maps 0, -1, 1, -2, ... to 0, 1, 2, 3, ..., so that small values have zero upper
    bytes. All lowest bytes come first, then all second bytes, and so on while any is not zero.
    """
    if not values.any():
        return {"count": values.size, "data": pack_text(b"")}
    signed = np.ascontiguousarray(values, dtype="<i4").ravel()
    zigzag = ((signed << 1) ^ (signed >> 31)).view("<u4")
    width = (int(zigzag.max()).bit_length() + 7) // 8
    planes = zigzag.view(np.uint8).reshape(-1, 4).T[:width]
    # Run-length coding suffices: longer patterns hardly repeat, and searching for them is slow.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    data = deflate.compress(planes.tobytes()) + deflate.flush()
    return {"count": signed.size, "data": base64.b64encode(data).decode()}


@dataclass(frozen=True)
class _Encoder:
    """Encodes images as ``(coefficients * units) @ components + 2 * tolerance * corrections``.

    Attributes:
        tolerance: The largest error of a value.
        projection: (nodes, rank). It takes an image to its coefficients, before they are rounded.
        components: (rank, nodes), rounded to integers.
        units: For each component, the product of its rounding step and that of its coefficient.
    """

    tolerance: float
    projection: Floats
    components: Floats
    units: Floats

    def encode(self, images: Floats) -> tuple[dict[str, Any], float]:
        """Return the packed arrays of a block of ``images``, and the largest error of a value."""
        known, missing = _split_missing(images)
        coefficients = np.rint(known @ self.projection)
        residual = known - (coefficients * self.units) @ self.components
        corrections = np.rint(residual / (2 * self.tolerance))
        residual -= 2 * self.tolerance * corrections
        arrays = {"coefficients": coefficients.T, "corrections": corrections, "missing": missing}
        packed = {name: pack_integers(array) for name, array in arrays.items()}
        return packed, float(np.abs(residual).max())

    def estimated_size(self, probe: Floats, frames: int) -> float:
        """Estimate the characters that ``frames`` images like those in ``probe`` would take."""
        per_frame = _packed_size(self.encode(probe)[0]) / len(probe)
        return len(pack_integers(self.components)["data"]) + frames * per_frame


def _split_missing(images: Floats) -> tuple[Floats, Any]:
    """Return the images with 0 for each value that cannot be stored, and the mask of those."""
    missing = ~(np.abs(images) <= LIMIT)
    return np.where(missing, 0.0, images), missing


def _packed_size(block: dict[str, Any]) -> int:
    return sum(len(array["data"]) for array in block.values())


def _random_frames(images: Floats, most: int) -> Floats:
    """Pick frames at random, since even steps could alias with a heartbeat."""
    chosen = np.random.default_rng(most).permutation(len(images))[:most]
    return images[np.sort(chosen)]


def _principal_components(sample: Floats) -> tuple[Floats, Floats]:
    """Return the mean squares of the components' coefficients, falling, and the unit components.

    This is the method of snapshots: it decomposes the small Gram matrix of the frames.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(sample @ sample.T)
    kept = np.flatnonzero(eigenvalues > 1e-14 * eigenvalues[-1])[::-1][:_MAX_COMPONENTS]
    components = (eigenvectors[:, kept] / np.sqrt(eigenvalues[kept])).T @ sample
    return eigenvalues[kept] / len(sample), components


def _make_encoder(mean_squares: Floats, components: Floats, tolerance: float) -> _Encoder:
    """Truncate and round the components as coarsely as ``tolerance`` allows."""
    n_nodes = components.shape[1]
    allowed_rms = _ERROR_FRACTION * tolerance
    rank = int(np.sum(np.cumsum(mean_squares[::-1]) > n_nodes * allowed_rms**2))
    # Rounding to a step leaves a variance of step² / 12, and the components' variances add up.
    step = allowed_rms * np.sqrt(12 / max(rank, 1))
    coefficient_step = step * np.sqrt(n_nodes)
    component_steps = step / np.sqrt(mean_squares[:rank])
    return _Encoder(
        tolerance,
        projection=components[:rank].T / coefficient_step,
        components=np.rint(components[:rank] / component_steps[:, None]),
        units=coefficient_step * component_steps,
    )


def pack_images(
    images: Floats, scaled: Callable[[Floats], Floats], budget: float
) -> dict[str, Any]:
    """Pack ``images``, (frames, nodes), into at most ``budget`` characters of arrays.

    ``scaled`` converts values to positions on the colour scale. The tolerance starts at
    ``TOLERANCE``, and is doubled until the images fit or it spans the whole scale. The result's
    ``error`` is the measured largest error of any value.
    """
    n_frames, n_nodes = images.shape
    probe = scaled(_random_frames(images, _PROBE_FRAMES))
    # An empty basis is tried too, since it is best for sharp edges that move.
    bases: list[tuple[Floats, Floats]] = [(np.zeros(0), np.zeros((0, n_nodes)))]
    if n_frames > _PROBE_FRAMES:
        training, _ = _split_missing(scaled(_random_frames(images, _TRAINING_FRAMES)))
        bases.append(_principal_components(training))
    tolerance = TOLERANCE
    while True:
        encoders = [_make_encoder(*basis, tolerance) for basis in bases]
        estimates = [encoder.estimated_size(probe, n_frames) for encoder in encoders]
        if min(estimates) <= budget or tolerance >= 1:
            packed = _pack_with(encoders[int(np.argmin(estimates))], images, scaled)
            size = len(packed["components"]["data"]) + sum(map(_packed_size, packed["blocks"]))
            if size <= budget or tolerance >= 1:
                return packed
        tolerance *= 2


def _pack_with(
    encoder: _Encoder, images: Floats, scaled: Callable[[Floats], Floats]
) -> dict[str, Any]:
    """Return what ``unpackField`` in unpack.js reads."""
    starts = range(0, len(images), _FRAMES_PER_BLOCK)
    blocks = [encoder.encode(scaled(images[at : at + _FRAMES_PER_BLOCK])) for at in starts]
    return {
        "components": pack_integers(encoder.components),
        "units": encoder.units.tolist(),
        "step": 2 * encoder.tolerance,
        "blockFrames": _FRAMES_PER_BLOCK,
        "blocks": [block for block, _ in blocks],
        "error": max(error for _, error in blocks),
    }
