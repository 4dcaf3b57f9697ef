"""Reading measurement files of any supported format, recognised by content."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.data.formats.bare import read_bare
from eit_runner.data.formats.named_arrays import holds_reference, read_named
from eit_runner.data.formats.number_text import read_numbers
from eit_runner.data.formats.options import ReadOptions
from eit_runner.data.formats.sciospec import is_sciospec, read_sciospec
from eit_runner.data.formats.table import read_table, text_rows, workbook_rows
from eit_runner.data.formats.text import read_lines
from eit_runner.data.formats.variables import container_kind, read_variables, zip_members
from eit_runner.data.matching import align, describe_mismatch
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError


def file_kind(path: Path) -> str:
    """Return ``mat``, ``hdf5``, ``npy``, ``zip`` (for .npz), ``xlsx`` or ``text``."""
    try:
        with path.open("rb") as file:
            kind = container_kind(file.read(128))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    if kind == "zip" and any(name.startswith("xl/") for name in zip_members(path)):
        return "xlsx"
    if (
        kind is None
        and path.suffix.lower() in (".mat", ".npy", ".npz")
        and path.stat().st_size < 128
    ):
        raise InputError(f"{path} is truncated or empty: copy or export it again")
    return kind or "text"


def has_own_reference(path: Path) -> bool:
    """Whether ``path`` holds an empty-tank array beside its data."""
    kind = file_kind(path)
    return kind in ("mat", "hdf5", "zip") and holds_reference(read_variables(path, kind))


def read_file(path: Path, options: ReadOptions) -> Measurements:
    kind = file_kind(path)
    if kind == "xlsx":
        return read_table(path, workbook_rows(path), options)
    if kind != "text":
        return read_named(path, read_variables(path, kind), options)
    lines = read_lines(path)
    if is_sciospec(lines):
        return read_sciospec(path, lines, options)
    if (rows := text_rows(path, lines)) is not None:
        return read_table(path, rows, options)
    return read_bare(path, read_numbers(path, lines, options.decimal), options)


def read_series(paths: Sequence[Path], options: ReadOptions) -> tuple[Measurements, list[int]]:
    """Read files as one series. What cannot be read is skipped and reported, unless it is all.

    Also returns each frame's position in the recording, from 0. A skipped file holds one place.
    """
    blocks, names, positions, skipped = [], [], [], []
    position = 0
    parts = (_attempt(path, options) for path in paths)
    # A frame cut off between two injections is readable, but smaller. It must not set the protocol.
    opening = list(islice(parts, 3))
    readable = [part for part in opening if isinstance(part, Measurements)]
    first = max(readable, key=lambda part: part.protocol.n_measurements, default=None)
    for path, part in zip(paths, chain(opening, parts), strict=True):
        if isinstance(part, Measurements):
            first = first or part
            aligned = align(part, first.protocol)
            if aligned is None:
                part = f"{path} has another protocol than {first.names[0]}: " + describe_mismatch(
                    part.protocol, first.protocol
                )
        if isinstance(part, str):
            skipped.append(part)
            position += 1
            continue
        assert aligned is not None
        with np.errstate(invalid="ignore"):
            sizes = np.abs(aligned)
        usable = (sizes > 0).any(axis=1) & ~(sizes > 1e30).any(axis=1)
        for name in np.array(part.names)[~usable]:
            skipped.append(f"frame {name} is all zero, all NaN or infinite: measure it again")
        blocks.append(aligned if usable.all() else aligned[usable])
        names += [name for name, good in zip(part.names, usable, strict=True) if good]
        positions += (position + np.flatnonzero(usable)).tolist()
        position += part.n_frames
        limits.check(len(names), limits.FRAMES, "frames", path, "split the recording")
        limits.check(
            len(names) * aligned.shape[1], limits.VALUES, "values", path, "split the recording"
        )
    if first is None or not names:
        raise InputError(skipped[0])
    voltages = blocks[0] if len(blocks) == 1 else np.vstack(blocks)
    return replace(first, voltages=voltages, names=tuple(names), skipped=tuple(skipped)), positions


def _attempt(path: Path, options: ReadOptions) -> Measurements | str:
    try:
        with np.errstate(all="ignore"):
            return read_file(path, options)
    except InputError as error:
        return str(error)
