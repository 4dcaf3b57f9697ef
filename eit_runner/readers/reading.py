"""Reading measurement files of any supported format, recognised by content."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eit_runner import limits
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions, Several
from eit_runner.errors import InputError
from eit_runner.readers.formats.block import Block
from eit_runner.readers.formats.clinical import read_goe, read_sheffield
from eit_runner.readers.formats.foreign import refuse_foreign
from eit_runner.readers.formats.named_arrays import holds_reference, read_named
from eit_runner.readers.formats.sciospec import is_sciospec, read_sciospec
from eit_runner.readers.formats.sheets import read_text, read_workbook
from eit_runner.readers.formats.sweep import Content, Sweep
from eit_runner.readers.formats.text import read_lines
from eit_runner.readers.formats.variables import container_kind, read_variables, zip_members
from eit_runner.readers.matching import align, describe_mismatch
from eit_runner.readers.paths import family

Interpreter = Callable[[Path, Block], Measurements]
FileReader = Callable[[Path, ReadOptions], Content]

# Files without a header can be known only by their suffix.
_HEADERLESS = {".get": "goe", ".raw": "sheffield"}
_CONTAINERS = ("mat", "hdf5", "npy", "zip")
# A frame cut off between two injections is readable, but smaller. The largest of this many
# readable files therefore stands for the series.
_OPENING = 3


def file_kind(path: Path) -> str:
    """Return a key of ``READERS``; ``zip`` stands for .npz."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    if path.suffix.lower() in _HEADERLESS and container_kind(head) is None:
        return _HEADERLESS[path.suffix.lower()]
    refuse_foreign(path, head)
    kind = container_kind(head)
    if kind == "zip" and any(name.startswith("xl/") for name in zip_members(path)):
        return "xlsx"
    if kind is None and path.suffix.lower() in (".mat", ".npy", ".npz") and len(head) < 128:
        raise InputError(f"{path} is truncated or empty: copy or export it again")
    return kind or "text"


def has_own_reference(path: Path) -> bool:
    """Whether ``path`` holds an empty-tank array beside its data."""
    kind = file_kind(path)
    return kind in _CONTAINERS and holds_reference(read_variables(path, kind))


def _read_text(path: Path, options: ReadOptions) -> Content | Sweep:
    lines = read_lines(path)
    return (read_sciospec if is_sciospec(lines) else read_text)(path, lines, options)


def _read_container(path: Path, options: ReadOptions) -> Content:
    return read_named(path, read_variables(path, file_kind(path)), options)


READERS: dict[str, Callable[[Path, ReadOptions], Content | Sweep]] = {
    "text": _read_text,
    "xlsx": read_workbook,
    "goe": read_goe,
    "sheffield": read_sheffield,
    **dict.fromkeys(_CONTAINERS, _read_container),
}


def _read(path: Path, options: ReadOptions) -> Content | Sweep:
    with np.errstate(all="ignore"):
        return READERS[file_kind(path)](path, options)


def read_file(path: Path, options: ReadOptions) -> Content:
    content = _read(path, options)
    assert not isinstance(content, Sweep)
    return _checked(path, content)


def _checked(path: Path, content: Content) -> Content:
    if isinstance(content, Measurements):
        return content
    values = np.atleast_1d(np.squeeze(content.values))
    if values.ndim > 3 or values.size == 0:
        raise InputError(
            f"{path} holds an array of shape {list(values.shape)}: save the frames alone"
        )
    values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    return replace(content, values=values)


class Sweeps:
    """Reads each file once for ``several`` frequencies, and hands them out one at a time.

    Attributes:
        frequencies: Hz, as the first readable file has them. All others must have them too.
    """

    def __init__(self, several: Several) -> None:
        self._several = several
        self._files: dict[tuple[Path, ReadOptions], list[Content] | str] = {}
        self.frequencies: tuple[float, ...] = ()
        self._values = 0

    def read_file(self, path: Path, options: ReadOptions) -> Content:
        """Return the content at the frequency of ``options``, by default at the first."""
        key = path, replace(options, frequency=None)
        if key not in self._files:
            try:
                self._files[key] = self._parse(*key)
            except InputError as error:
                self._files[key] = str(error)
        if isinstance(contents := self._files[key], str):
            raise InputError(contents)
        return contents[self.frequencies.index(options.frequency) if options.frequency else 0]

    def _parse(self, path: Path, options: ReadOptions) -> list[Content]:
        self.check_size()
        sweep = _read(path, replace(options, several=self.frequencies or self._several))
        if not isinstance(sweep, Sweep):
            raise InputError(
                f"{path} states no frequencies: set data.frequency=null, or give Sciospec frames "
                "or a table with a frequency column"
            )
        self.frequencies = self.frequencies or tuple(sweep.contents)
        contents = [_checked(path, content) for content in sweep.contents.values()]
        self._values += sum(
            (c.values if isinstance(c, Block) else c.voltages).size for c in contents
        )
        return contents

    def check_size(self) -> None:
        """Refuse a recording that is too large. No further file of it is parsed."""
        cure = "list fewer, or split the recording"
        limits.check(self._values, limits.VALUES, "values", "data.frequency", cure)


class Recording:
    """Files that are one series. The opening ones are parsed only once."""

    def __init__(
        self, paths: Sequence[Path], options: ReadOptions, read: FileReader = read_file
    ) -> None:
        self.paths, self.options, self._read = paths, options, read
        self._parsed: dict[Path, Content | str] = {}
        readable: list[Path] = []
        for path in paths:
            self._parsed[path] = self._parse(path)
            readable += [] if isinstance(self._parsed[path], str) else [path]
            if len(readable) == _OPENING:
                break
        if not readable:
            raise InputError(str(self._parsed[paths[0]]))
        self.first_path = max(readable, key=self._size)
        first = self._parsed[self.first_path]
        assert not isinstance(first, str)
        self.first: Content = first

    def at(self, frequency: float) -> "Recording":
        """Return the same files at another frequency."""
        return Recording(self.paths, replace(self.options, frequency=frequency), self._read)

    def _size(self, path: Path) -> int:
        content = self._parsed[path]
        if isinstance(content, Measurements):
            return content.protocol.n_measurements
        return content.values.size if isinstance(content, Block) else 0

    def _parse(self, path: Path) -> Content | str:
        try:
            return self._parsed.get(path) or self._read(path, self.options)
        except InputError as error:
            return str(error)

    def _frames(self, path: Path, interpret: Interpreter) -> Measurements | str:
        content = self._parse(path)
        try:
            return interpret(path, content) if isinstance(content, Block) else content
        except InputError as error:
            return str(error)

    def read(self, interpret: Interpreter) -> tuple[Measurements, list[int]]:
        """Return the series, and each frame's position in the recording, from 0.

        What cannot be read is skipped and reported, unless it is all. Such a file holds one place,
        unless it is named unlike the frames: then it is a note that lies among them.
        """
        first = self._frames(self.first_path, interpret)
        if isinstance(first, str):
            raise InputError(first)
        blocks, names, positions, skipped = [], [], [], []
        times: list[float] = []
        position, ignored = 0, dict.fromkeys(first.ignored)
        for path in self.paths:
            part = first if path == self.first_path else self._frames(path, interpret)
            aligned = None if isinstance(part, str) else align(part, first.protocol)
            if isinstance(part, str) or aligned is None:
                if isinstance(part, str) and family(path) != family(self.first_path):
                    ignored[f"the file {path.name}, which is no frame: {part}"] = None
                    continue
                skipped.append(part if isinstance(part, str) else _mismatch(path, part, first))
                position += 1
                continue
            with np.errstate(invalid="ignore"):
                sizes = np.abs(aligned)
            usable = (sizes > 0).any(axis=1) & ~(sizes > 1e30).any(axis=1)
            for name in np.array(part.names)[~usable]:
                skipped.append(f"frame {name} is all zero, all NaN or infinite: measure it again")
            blocks.append(aligned if usable.all() else aligned[usable])
            names += [name for name, good in zip(part.names, usable, strict=True) if good]
            positions += (position + np.flatnonzero(usable)).tolist()
            times += [] if part.times is None else part.times[usable].tolist()
            position += part.n_frames
            limits.check(len(names), limits.FRAMES, "frames", path, "split the recording")
            values = len(names) * aligned.shape[1]
            limits.check(values, limits.VALUES, "values", path, "split the recording")
        if not names:
            raise InputError(skipped[0])
        series = replace(
            first,
            voltages=blocks[0] if len(blocks) == 1 else np.vstack(blocks),
            names=tuple(names),
            skipped=tuple(skipped),
            times=np.array(times) if len(times) == len(names) else None,
            ignored=tuple(ignored),
        )
        return series, positions


def _mismatch(path: Path, part: Measurements, first: Measurements) -> str:
    difference = describe_mismatch(part.protocol, first.protocol)
    return f"{path} has another protocol than {first.names[0]}: {difference}"
