"""Which files are the frames, which the reference, and which the truth."""

import re
from collections.abc import Callable
from pathlib import Path

from eit_runner.data.tank_options import TankOptions
from eit_runner.errors import InputError
from eit_runner.readers import kit4_archive
from eit_runner.readers.formats.named_arrays import REFERENCE_NAME
from eit_runner.readers.paths import family, find_files

Files = dict[str, list[Path]]


def input_files(data: TankOptions, downloads: Path, say: Callable[[str], None]) -> Files:
    """Return the files behind ``data.path``, ``reference``, ``truth`` and ``pattern``."""
    given = {key: getattr(data, key) for key in ("path", "reference", "truth", "pattern")}
    if data.case is not None:
        cases = {"path": kit4_archive.case_name(data.case), "reference": kit4_archive.EMPTY_TANK}
        for key, case in cases.items():
            given[key] = given[key] or str(
                kit4_archive.case_file(case, data.archive, data.archive_md5, downloads)
            )
    files = {key: find_files(value, f"data.{key}") if value else [] for key, value in given.items()}
    if not files["path"]:
        raise InputError("data.path is empty: give a file, folder or glob")
    if isinstance(data.path, str | Path) and Path(data.path).expanduser().is_dir():
        _sort_folder(files, data.reference_frames in (None, "first"), say)
    return files


def _sort_folder(files: Files, may_choose: bool, say: Callable[[str], None]) -> None:
    """A folder often holds its reference and its truths too. They are not frames of their own."""
    others = {path.resolve() for path in files["truth"] + files["pattern"]}
    frames = [path for path in files["path"] if path.resolve() not in others]
    marked = [p for p in frames if REFERENCE_NAME.search(re.sub(r"\d+$", "", p.stem))]
    one_kind = len({family(path) for path in marked}) == 1 and len(marked) < len(frames)
    if one_kind and may_choose and not files["reference"]:
        files["reference"] = marked
        say(f"No reference is given, so {', '.join(p.name for p in marked)} is taken as one")
    # Files named like the reference, as empty2 is like empty1, are no frames either.
    references = {path.resolve() for path in files["reference"]}
    alike = {family(path) for path in frames if path.resolve() in references}
    unlike = [path for path in frames if family(path) not in alike]
    if unlike and all(REFERENCE_NAME.search(stem) for stem, _ in alike):
        frames = unlike
    else:  # a Sciospec recording is one sequence, which its reference stays part of
        frames = [p for p in frames if p.resolve() not in references or p.suffix == ".eit"]
    files["path"] = frames or files["path"]
