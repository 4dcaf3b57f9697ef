"""The SQL database of an MLflow store.

A local SQLite file is created atomically, checked, and set aside if it is damaged. A database
server is tried with a short timeout before MLflow connects to it.
"""

import os
import sqlite3
import threading
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

from eit_runner.errors import InputError
from eit_runner.files import atomic

FILE_NAME = "mlflow.db"
CONNECT_SECONDS = 5  # MLflow would retry a refusal for 100 s, and wait on silence for ever
_JOURNAL_SUFFIXES = ("-journal", "-wal", "-shm")


def connect(database: Path) -> "closing[sqlite3.Connection]":
    """Return a connection that closes at the end of its ``with`` block."""
    return closing(sqlite3.connect(database, timeout=30))  # another process may be writing


def backup_path(database: Path, reason: str) -> Path:
    """Return a new path for a copy of the database, with ``reason`` and the time in its name."""
    return database.with_name(f"{database.name}.{reason}-{datetime.now():%Y-%m-%d_%H-%M-%S_%f}")


def find_damage(database: Path, thorough: bool) -> str:
    """Say what is wrong with the file, or return "". A ``thorough`` check reads all its pages."""
    try:
        with connect(database) as store:
            if thorough and store.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                return "some of its pages are corrupt"
            tables = {name for (name,) in store.execute("SELECT name FROM sqlite_master")}
            # MLflow adds the default experiment last of all.
            if "experiments" in tables and store.execute("SELECT 1 FROM experiments").fetchone():
                return ""
    except sqlite3.OperationalError:  # locked or unreadable, which says nothing of its content
        raise
    except sqlite3.DatabaseError as error:
        return str(error)
    return "it was never completed"


def set_aside(database: Path) -> Path:
    """Rename the file with its journals, which SQLite would otherwise apply to its successor."""
    aside = backup_path(database, "damaged")
    for suffix in (*_JOURNAL_SUFFIXES, ""):
        if (path := Path(f"{database}{suffix}")).exists():
            path.rename(f"{aside}{suffix}")
    return aside


def create(database: Path, artifacts: Path) -> None:
    """Create an empty store by MLflow's migrations, in a temporary file.

    The file is synced to the disk once at the end, which is far quicker than after each migration.
    """
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
    from sqlalchemy import URL, Engine, event

    engines: set[Engine] = set()

    def turn_off_syncing(connection: Any) -> None:
        if connection.engine.url.database == temporary.as_posix():
            engines.add(connection.engine)
            for pragma in ("synchronous = OFF", "journal_mode = MEMORY"):
                connection.connection.execute(f"PRAGMA {pragma}")

    for path in database.parent.iterdir():  # left by a process that was killed
        if path.name.startswith(f".{database.name}.") and path.suffix == ".partial":
            path.unlink()
    with atomic(database) as temporary:
        event.listen(Engine, "engine_connect", turn_off_syncing)
        try:
            uri = URL.create("sqlite", database=temporary.as_posix()).render_as_string()
            SqlAlchemyStore(uri, artifacts.as_uri())
        finally:
            event.remove(Engine, "engine_connect", turn_off_syncing)
            for engine in engines:
                engine.dispose()  # Windows renames no file that is open
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())


def restore_run_id(database: Path, new: str, earlier: str) -> None:
    """Give a run that was just created its earlier ID, for which MLflow has no call."""
    with connect(database) as store, store:
        store.execute(
            "UPDATE runs SET run_uuid = :earlier, artifact_uri = replace(artifact_uri, :new, "
            ":earlier) WHERE run_uuid = :new",
            {"new": new, "earlier": earlier},
        )
        store.execute("UPDATE tags SET run_uuid = ? WHERE run_uuid = ?", (earlier, new))


def check_reachable(uri: str) -> None:
    """Connect to a database server once, and raise if that fails or takes long."""
    from sqlalchemy import NullPool, create_engine

    engine = create_engine(uri, poolclass=NullPool)
    failures = []

    def attempt() -> None:
        try:
            engine.connect().close()
        except Exception as error:
            failures.append(error)

    # A thread bounds the wait: each driver has its own option for a timeout, and some do not
    # apply it to the server's greeting.
    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(CONNECT_SECONDS)
    if thread.is_alive():
        raise InputError(f"no answer in {CONNECT_SECONDS} s")
    if failures:
        raise failures[0]
