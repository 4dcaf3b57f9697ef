"""Selecting the frames and the reference from the recordings, with their values as stored."""

from dataclasses import dataclass, replace

import numpy as np

from eit_runner.arrays import Indices
from eit_runner.data.measurements import Measurements
from eit_runner.data.tank_options import TankOptions
from eit_runner.diagnostics.findings import Finding
from eit_runner.errors import InputError
from eit_runner.readers.frame_choice import chosen_frames, range_ends
from eit_runner.readers.matching import align, describe_mismatch
from eit_runner.readers.reading import Series

# More skipped frames than this are counted, not listed.
_LISTED_SKIPS = 10


@dataclass(frozen=True, eq=False)
class RawFrames:
    """The selected frames and their reference, before any value is dropped or scaled.

    Attributes:
        frames: Those of ``data.frames``.
        reference: The empty tank's frames in the same protocol, if there are any.
        positions: Each frame's position in the recording, from 0.
        n_positions: The length of the recording, unreadable frames included.
        notices: Choices that were made for the user.
        skipped: The frames that could not be read.
    """

    frames: Measurements
    reference: Measurements | None
    positions: Indices
    n_positions: int
    notices: list[str]
    skipped: list[Finding]


def select_frames(options: TankOptions, data: Series, empty: Series | None) -> RawFrames:
    """Apply ``data.frames`` and ``data.reference_frames``.

    ``empty`` is the recording of ``data.reference``. Without it, the reference frames are taken
    from ``data`` itself.
    """
    notices = _range_notices(options)
    skipped = _skipped(data.frames) + ([] if empty is None else _skipped(empty.frames))
    chosen = chosen_frames(options.frames, data.positions, "data.frames")
    frames = data.frames if options.frames is None else data.frames.frames(chosen)

    reference_choice = options.reference_frames
    if reference_choice == "first":
        reference_choice = None
        if empty is None and data.frames.n_frames > 1:
            reference_choice = data.positions[0] + 1
            notices.append(f"No reference is given, so {data.frames.names[0]} is the empty tank")
    reference = None
    if empty is not None or reference_choice:
        source = data if empty is None else empty
        indices = chosen_frames(reference_choice, source.positions, "data.reference_frames")
        reference = _in_protocol_of(frames, source.frames.frames(indices))
    else:
        notices.append(
            "No reference is used, so the image is absolute: give an empty tank in data.reference"
            + (", or its frames in data.reference_frames" if data.frames.n_frames > 1 else "")
        )
    return RawFrames(
        frames=frames,
        reference=reference,
        positions=np.array(data.positions)[chosen],
        n_positions=data.frames.n_frames + len(data.frames.skipped),
        notices=notices,
        skipped=skipped,
    )


def _in_protocol_of(frames: Measurements, reference: Measurements) -> Measurements:
    aligned = align(reference, frames.protocol)
    if aligned is None or reference.bare != frames.bare:
        raise InputError(
            f"the reference {reference.names[0]} has another protocol or format than the data: "
            f"{describe_mismatch(reference.protocol, frames.protocol)}: set data.reference to "
            "an empty tank measured the same way, or to null"
        )
    return replace(reference, protocol=frames.protocol, voltages=aligned, std=None)


def _range_notices(options: TankOptions) -> list[str]:
    """Point out a list of two numbers, which a user may have meant as two frames."""
    notices = []
    for name in ("frames", "reference_frames"):
        first, last = range_ends(getattr(options, name)) or (0, 0)
        if last - first > 1:
            notices.append(
                f"data.{name} is the range {first}-{last}; two frames are [{first}-{first},{last}]"
            )
    return notices


def _skipped(frames: Measurements) -> list[Finding]:
    texts = [f"skipped: {reason}" for reason in frames.skipped[:_LISTED_SKIPS]]
    if len(frames.skipped) > _LISTED_SKIPS:
        texts.append(f"skipped {len(frames.skipped) - _LISTED_SKIPS} more frames")
    return [Finding("skipped", text) for text in texts]
