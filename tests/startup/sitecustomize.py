"""Settings that save time and change no result. conftest.py has every test process start here."""

import gc
import sqlite3

# As in the command line: by default the collector keeps rescanning the imported modules.
gc.set_threshold(30_000, 5, 5)

_connect = sqlite3.connect


def _connect_without_waiting(*arguments, **options):
    """Do not wait for the disk at each commit, which is most of the time of logging a small run.

    The wait guards against a power cut only: locks, and recovery from a killed process, remain.
    """
    connection = _connect(*arguments, **options)
    connection.execute("PRAGMA synchronous = OFF")
    return connection


sqlite3.connect = sqlite3.dbapi2.connect = _connect_without_waiting
