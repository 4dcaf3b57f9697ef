"""Following an ``output_root`` that was moved or copied. MLflow stores absolute paths only."""

import os
import re
import sqlite3
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from eit_runner.files import atomic
from eit_runner.runner.tracking.database import NAME, beside, connect

SQLITE = "sqlite:///"
_CONTENTS = ("runs", "sweeps", "cache", "artifacts", NAME)
_DEFAULT_FOLDER = re.compile(r"(runs|sweeps)/\d{4}-\d\d-\d\d_")
_LOCATION = re.compile(r"(file:.*)/artifacts(/\d+)?")


def is_root(folder: Path, signs: int = 2) -> bool:
    """Each of these names is common, but two together mark an ``output_root``."""
    with suppress(OSError):
        return sum((folder / name).exists() for name in _CONTENTS) >= signs
    return False


def root_of(folder: Path, stored: str) -> Path | None:
    """Return where a run's ``output_root``, which its config gives as ``stored``, is now."""
    folder, given = folder.resolve(), Path(stored)
    for above in folder.parents:
        if _DEFAULT_FOLDER.match(folder.relative_to(above).as_posix()):
            return above
        if not given.is_absolute() and is_root(above / given, signs=1):  # the run lies beside it
            return above / given
        if is_root(above):
            return above
    return given if given.is_dir() else None


def followed(path: str, stored_root: str, root: Path) -> str:
    """Return the place in ``root`` of a path that lay in the earlier root; any other as it is."""
    parts, old = Path(path).parts, Path(stored_root).parts
    for start in range(len(parts)) if old else ():
        if parts[start : start + len(old)] == old:
            now = root.joinpath(*parts[start + len(old) :])
            if start == 0 or now.exists():  # a relative root's name may occur by chance
                return now.as_posix()
    return path


def followed_uri(uri: str | None, stored_root: str, root: Path) -> str | None:
    if uri and uri.startswith(SQLITE):
        return SQLITE + followed(uri.removeprefix(SQLITE), stored_root, root)
    return uri


def local_path(uri: str) -> Path:
    from urllib.request import url2pathname

    parts = urlsplit(uri)
    return Path(url2pathname(f"//{parts.netloc}{parts.path}" if parts.netloc else parts.path))


def _has_twin(database: Path, home: Path, old: Path) -> bool:
    """Whether the store was copied with the folder, so that ``old`` has one of its own."""
    with suppress(OSError, ValueError):
        return not (old / os.path.relpath(database, home)).samefile(database)
    return False


def _new_home(database: Path, root: Path, old: Path, folders: list[str]) -> Path:
    """Return the root that now holds the artifact ``folders``, which were written in ``old``."""
    if database == root / NAME:
        return root
    for home in (database.parent, root):
        # A store outside the root may serve several roots, none of which has moved.
        left = home == database.parent or not old.exists() or _has_twin(database, home, old)
        if home != old and left and any((home / folder).exists() for folder in folders):
            return home
    return old


def _changes(store: sqlite3.Connection, database: Path, root: Path) -> list[tuple[str, ...]]:
    """Return each statement that the move calls for, with its values."""
    changes: list[tuple[str, ...]] = []
    experiments = store.execute("SELECT experiment_id, artifact_location FROM experiments")
    for experiment, location in experiments.fetchall():
        found = _LOCATION.fullmatch(location or "")
        if found is None or (old := local_path(found[1])) == root:
            continue
        query = "SELECT run_uuid, artifact_uri FROM runs WHERE experiment_id = ?"
        folders = {
            run: uri.removeprefix(f"{found[1]}/")
            for run, uri in store.execute(query, (experiment,))
            if uri.startswith(f"{location}/")
        }
        if (home := _new_home(database, root, old, list(folders.values()))) == old:
            continue
        statement = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
        changes.append((statement, f"{home.as_uri()}/artifacts{found[2] or ''}", experiment))
        copied = _has_twin(database, home, old)
        for run, folder in folders.items():
            if copied or (home / folder).exists() or not (old / folder).exists():
                statement = "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?"
                changes.append((statement, f"{home.as_uri()}/{folder}", run))
                where = "WHERE key = 'run_folder' AND run_uuid = ?"
                for (tag,) in store.execute(f"SELECT value FROM tags {where}", (run,)):
                    now = str(Path(followed(tag, str(old), home)))
                    changes.append((f"UPDATE tags SET value = ? {where}", now, run))
    return changes


def mend(database: Path, root: Path) -> Path | None:
    """Point a store at its artifacts' new place, in one transaction. Return the backup, if so."""
    with connect(database) as store:
        if not (changes := _changes(store, database, root)):
            return None
        backup = beside(database, "before-move")
        with atomic(backup) as temporary, connect(temporary) as copy:
            store.backup(copy)
        with store:
            for statement, *values in changes:
                store.execute(statement, values)
    return backup
