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

# In units of the colour scale's length: an eighth of one of its 256 colours.
TOLERANCE = 2.0**-11
# Values beyond this would overflow 32 bits. They are stored as missing, like NaN.
LIMIT = 1e3
# The components come from this many frames; more would cost more time than they save bytes.
_SAMPLE, _MOST_COMPONENTS = 384, 256
# Frames on which a size is estimated, and frames that are packed at once.
_PROBE, _BLOCK = 48, 128
# Truncation and each rounding leave this share of the tolerance as their root mean square. Together
# they then exceed it at about one value in 2,000.
_SHARE = 1 / 6


def pack_text(text: bytes) -> str:
    return base64.b64encode(zlib.compress(text, 1)).decode()


def pack_integers(values: Any) -> dict[str, Any]:
    """Deflate 32-bit integers: zigzag-coded, all their lowest bytes first, without empty planes."""
    if not values.any():
        return {"count": values.size, "data": pack_text(b"")}
    signed = np.ascontiguousarray(values, dtype="<i4").ravel()
    zigzag = ((signed << 1) ^ (signed >> 31)).view("<u4")
    width = (int(zigzag.max()).bit_length() + 7) // 8
    planes = zigzag.view(np.uint8).reshape(-1, 4).T[:width]
    # Rounded values repeat in runs but hardly in strings, so a search for those only costs time.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    data = deflate.compress(planes.tobytes()) + deflate.flush()
    return {"count": signed.size, "data": base64.b64encode(data).decode()}


@dataclass(frozen=True)
class _Code:
    """Integer ``components``, (rank, nodes), each with the value of a unit of its products."""

    tolerance: float
    projection: Floats
    components: Floats
    units: Floats

    def block(self, images: Floats) -> tuple[dict[str, Any], float]:
        """Return the arrays that stand for ``images``, and their largest error."""
        known, missing = _known(images)
        coefficients = np.rint(known @ self.projection)
        left = known - (coefficients * self.units) @ self.components
        corrections = np.rint(left / (2 * self.tolerance))
        left -= 2 * self.tolerance * corrections
        arrays = {"coefficients": coefficients.T, "corrections": corrections, "missing": missing}
        packed = {name: pack_integers(array) for name, array in arrays.items()}
        return packed, float(np.abs(left).max())

    def estimated_size(self, probe: Floats, frames: int) -> float:
        each = _size(self.block(probe)[0]) / len(probe)
        return len(pack_integers(self.components)["data"]) + frames * each


def _known(images: Floats) -> tuple[Floats, Any]:
    missing = ~(np.abs(images) <= LIMIT)
    return np.where(missing, 0.0, images), missing


def _size(block: dict[str, Any]) -> int:
    return sum(len(array["data"]) for array in block.values())


def _spread(images: Floats, most: int) -> Floats:
    """Pick frames at random, since even steps could fall in time with a heartbeat."""
    chosen = np.random.default_rng(most).permutation(len(images))[:most]
    return images[np.sort(chosen)]


def _principal_components(sample: Floats) -> tuple[Floats, Floats]:
    """Return each component's mean square over the frames, falling, and the unit components."""
    squares, mixtures = np.linalg.eigh(sample @ sample.T)
    kept = np.flatnonzero(squares > 1e-14 * squares[-1])[::-1][:_MOST_COMPONENTS]
    return squares[kept] / len(sample), (mixtures[:, kept] / np.sqrt(squares[kept])).T @ sample


def _code(squares: Floats, components: Floats, tolerance: float) -> _Code:
    """Truncate and round the components as coarsely as ``tolerance`` allows."""
    nodes, allowed = components.shape[1], _SHARE * tolerance
    rank = int(np.sum(np.cumsum(squares[::-1]) > nodes * allowed**2))
    # Rounding to a step leaves a variance of step² / 12, and the components' variances add up.
    step = allowed * np.sqrt(12 / max(rank, 1))
    of_coefficients, of_components = step * np.sqrt(nodes), step / np.sqrt(squares[:rank])
    rounded = np.rint(components[:rank] / of_components[:, None])
    projection = components[:rank].T / of_coefficients
    return _Code(tolerance, projection, rounded, of_coefficients * of_components)


def pack_images(
    images: Floats, scaled: Callable[[Floats], Floats], budget: float
) -> dict[str, Any]:
    """Pack ``images``, (frames, nodes), into ``budget`` characters of arrays.

    ``scaled`` turns values into the units of ``TOLERANCE``, which is doubled until they fit, or
    until it spans the scale. The result's ``error`` is the largest of any value, as measured.
    """
    frames, nodes = images.shape
    probe, tolerance = scaled(_spread(images, _PROBE)), TOLERANCE
    # No components at all is best for sharp edges that move.
    bases: list[tuple[Floats, Floats]] = [(np.zeros(0), np.zeros((0, nodes)))]
    if frames > _PROBE:
        bases.append(_principal_components(_known(scaled(_spread(images, _SAMPLE)))[0]))
    while True:
        codes = [_code(*basis, tolerance) for basis in bases]
        sizes = [code.estimated_size(probe, frames) for code in codes]
        if min(sizes) <= budget or tolerance >= 1:
            code = codes[int(np.argmin(sizes))]
            blocks = [
                code.block(scaled(images[at : at + _BLOCK])) for at in range(0, frames, _BLOCK)
            ]
            components = pack_integers(code.components)
            size = len(components["data"]) + sum(_size(block) for block, _ in blocks)
            if size <= budget or tolerance >= 1:
                return {
                    "components": components,
                    "units": code.units.tolist(),
                    "step": 2 * tolerance,
                    "blockFrames": _BLOCK,
                    "blocks": [block for block, _ in blocks],
                    "error": max(error for _, error in blocks),
                }
        tolerance *= 2
