"""Whether a finished job still answers the question that a resumed sweep asks."""

import importlib.util
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eit_runner.digest import digest
from eit_runner.errors import InputError
from eit_runner.readers.paths import content_hash, find_files
from eit_runner.runner.tracking.provenance import versions

_NO_EFFECT = ("resume", "workers", "tracking", "output_root", "objective")
_FILE_KEYS = (("data", "path"), ("data", "reference"), ("data", "truth"), ("mesh", "path"))


def job_identity(values: dict[str, Any]) -> str:
    """Hash the config, the files and plug-ins that it names, and this package's version."""
    contents = []
    for group, key in _FILE_KEYS:
        with suppress(InputError, OSError, TypeError, KeyError):  # the job itself reports these
            contents.append(content_hash(find_files(values[group][key], key)))
    for target in _targets(values):
        with suppress(ImportError, OSError, ValueError):  # likewise
            contents.append(content_hash(_sources(target)))
    decisive = {key: value for key, value in values.items() if key not in _NO_EFFECT}
    return digest(decisive, contents, versions().get("version.eit-runner"))


def _targets(values: Any) -> Iterator[str]:
    if isinstance(values, dict):
        for key, value in values.items():
            yield from [str(value)] if key == "_target_" else _targets(value)


def _sources(target: str) -> list[Path]:
    """Return the module of ``target``, or every module of its package, without importing it."""
    spec = importlib.util.find_spec(target.partition(":")[0].partition(".")[0])
    if spec is None:
        raise ImportError(target)
    folders = spec.submodule_search_locations or []
    modules = sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
    return modules or [Path(spec.origin or "")]
