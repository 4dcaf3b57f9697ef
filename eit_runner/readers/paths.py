"""From what a user wrote in ``data.path`` to a list of files."""

import glob
import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from eit_runner import limits
from eit_runner.errors import InputError

_SUFFIXES = {
    ".mat",
    ".npz",
    ".npy",
    ".eit",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xlsx",
    ".get",
    ".raw",
}


def natural_key(text: str) -> list[str | int]:
    """Sort ``frame2`` before ``frame10``."""
    parts = re.split(r"([0-9]{1,30})", text.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def family(path: Path) -> tuple[str, str]:
    """Return what the names of a series' files share: all but their digits."""
    return re.sub(r"[^a-z]+", " ", path.stem.lower()).strip(), path.suffix.lower()


def expand_home(path: str) -> str:
    """Expand a leading ``~``. A name like ``~old.csv`` is made absolute, so that it stays one."""
    path = os.path.expanduser(path)  # noqa: PTH111 (Path.expanduser raises for such a name)
    return str(Path(path).absolute()) if path.startswith("~") else path


def matches(pattern: str) -> list[Path]:
    """Return what ``pattern`` names. Brackets are part of a name where such a name exists."""
    path = Path(expand_home(pattern))
    # Unlike Path.exists, this takes a name that is too long for no file.
    start = next((p for p in (path, *path.parents) if os.path.exists(p)), path)  # noqa: PTH110
    if start == path:
        return [path] if os.path.exists(path) else []  # noqa: PTH110
    rest = str(path.relative_to(start))
    for spelling in dict.fromkeys((rest, rest.replace("[", "[[]"))):
        if found := glob.glob(spelling, root_dir=start):  # noqa: PTH207
            return [start / name for name in found]
    return []


def find_files(patterns: str | Path | Sequence[str | Path], key: str) -> list[Path]:
    """Expand files, folders and globs, each in natural order."""
    files: list[Path] = []
    for pattern in [patterns] if isinstance(patterns, str | Path) else patterns:
        path = Path(expand_home(str(pattern)))
        if path.is_file():
            found = [path]
        elif path.is_dir():
            found = [p for p in path.iterdir() if p.suffix.lower() in _SUFFIXES and p.is_file()]
            found = [p for p in found if not p.name.startswith((".", "~$"))]
            found = [p for p in found if p.suffix.lower() == ".eit"] or found
        else:
            found = [p for p in matches(str(path)) if p.is_file()]
        if not found:
            problem = "holds no measurement file" if path.is_dir() else "matches no file"
            raise InputError(f"{key}={pattern} {problem}: check the path")
        files += sorted(found, key=lambda file: natural_key(str(file)))
    limits.check(len(files), limits.FRAMES, "files", key, "split the recording into several runs")
    for file in files:
        limits.check(file.stat().st_size, limits.FILE_BYTES, "bytes", file, "split the recording")
    return files


def content_hash(files: Sequence[Path]) -> str:
    """Return a file's SHA-256, or for several the SHA-256 of theirs in order."""
    digests = []
    for path in files:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests[0] if len(files) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
