"""The warnings about a result: one for each cause, however many frames it affects."""

from collections.abc import Iterator

import numpy as np

from eit_runner.arrays import Indices
from eit_runner.diagnostics.findings import Flag
from eit_runner.result import Result

# A linear estimate this near zero, as a share of the background, rests on its positivity floor.
_NEAR_ZERO = 0.02
# A warning lists this many ranges of frames, and leaves the rest to frames.csv.
_MAX_LISTED_RANGES = 12


def result_warnings(result: Result, full: Result | None = None) -> Iterator[str]:
    """Yield the reasons to distrust ``result``, or the ``full`` model's that it is compared to."""
    yield from _convergence_warnings(result, "the solver")
    if full is not None:
        yield from _convergence_warnings(full, "the full model")
    yield from _flag_warnings(result)
    if not result.logarithmic and result.conductivity.min() < _NEAR_ZERO * result.background:
        yield (
            "the estimate reaches zero conductivity, the limit of a linear prior: use "
            "prior=log_smooth"
        )


def _convergence_warnings(result: Result, subject: str) -> Iterator[str]:
    names = result.frame_names
    failed = np.flatnonzero(~result.converged)
    if len(failed):
        first = failed[0]
        in_frames = f" in {len(failed)} of {len(names)} frames, first in {names[first]}"
        where = in_frames if len(names) > 1 else ""
        yield f"{subject} did not converge{where}: it {result.records[first].status}"


def _flag_warnings(result: Result) -> Iterator[str]:
    """Yield the text of the first flag of each code, with all the frames that have that code."""
    names = result.frame_names
    first_flags: dict[str, Flag] = {}
    flagged_frames: dict[str, list[int]] = {}
    for index, record in enumerate(result.records):
        for flag in record.flags:
            first_flags.setdefault(flag.code, flag)
            flagged_frames.setdefault(flag.code, []).append(index)
    for code, indices in flagged_frames.items():
        text = first_flags[code].text
        numbers = f"{_format_ranges(np.array(indices) + 1)} of {len(names)}"
        if len(names) == 1:
            yield text
        elif len(indices) == 1:
            yield f"frame {numbers} ({names[indices[0]]}): {text}"
        else:
            yield f"frames {numbers} (from {names[indices[0]]}): {text}"


def _format_ranges(numbers: Indices) -> str:
    """Write rising numbers like ``3, 7-9``."""
    ranges = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    listed = [
        f"{each[0]}-{each[-1]}" if len(each) > 1 else str(each[0])
        for each in ranges[:_MAX_LISTED_RANGES]
    ]
    n_unlisted = sum(map(len, ranges[_MAX_LISTED_RANGES:]))
    return ", ".join(listed) + (f" and {n_unlisted} more" if n_unlisted else "")
