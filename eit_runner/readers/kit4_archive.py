"""Cases of the KIT4 open 2D archive (Hauptmann et al., doi:10.5281/zenodo.1203914, CC BY 4.0)."""

import re
import zipfile
from pathlib import Path

from filelock import FileLock

from eit_runner.errors import InputError
from eit_runner.files import atomic
from eit_runner.readers.download import DownloadError, download

EMPTY_TANK = "1_0"
# No case is larger than this, so no more is unpacked from an archive that may be damaged.
_LARGEST_CASE_BYTES = 2**24


def case_name(case: str | int) -> str:
    """Return ``4_4`` for itself and for 44, which is how YAML and Hydra read ``4_4``."""
    match = re.fullmatch(r"(\d)[_.-]?(\d)", str(case))
    if match is None:
        raise InputError(f"data.case={case} is not a KIT4 case: write it like 4_4")
    return "_".join(match.groups())


def case_file(case: str, archive: str, md5: str, downloads: Path) -> Path:
    """Return the case's file from ``archive``: a URL, a zip file, or a folder of its members."""
    name = f"datamat_{case}.mat"
    if Path(archive).is_dir():
        return Path(archive) / name
    folder = downloads / f"kit4-{md5[:8]}"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        source = _download(archive, md5, folder) if "://" in archive else Path(archive)
        try:
            with zipfile.ZipFile(source) as members:
                found = {Path(member).name: member for member in members.namelist()}
                if name not in found:
                    named = (re.fullmatch(r"datamat_(.+)\.mat", member) for member in found)
                    cases = sorted(match[1] for match in named if match)
                    raise InputError(
                        f"data.case={case} is not in the archive: use {', '.join(cases)}"
                    )
                with atomic(folder / name) as temporary, members.open(found[name]) as member:
                    temporary.write_bytes(member.read(_LARGEST_CASE_BYTES))
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(
                f"data.archive={archive} is no readable zip file or folder: check the path"
            ) from error
    return folder / name


def _download(url: str, md5: str, folder: Path) -> Path:
    cure = (
        "fetch it yourself and give data.archive=<zip or folder>, or "
        "data.path=<case file> data.reference=<datamat_1_0.mat>"
    )
    try:
        return download(url, md5, folder / "archive.zip")
    except DownloadError as error:
        raise InputError(f"could not download {url} ({error}): {cure}") from error
    except ValueError as error:
        raise InputError(f"{url} does not match data.archive_md5={md5}: {cure}") from error
