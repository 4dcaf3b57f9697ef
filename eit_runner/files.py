"""Atomic writes: a file appears complete or not at all."""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Windows cannot replace a file that is open, so a rename is retried after each of these pauses (s).
# Together they outlast a virus scanner, or another job that reads the file.
PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0, 2.0)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces ``path`` only if the block succeeds."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield temporary
        _replace(temporary, path)
    except OSError as error:
        # A failed write names no file, and the temporary name would mean nothing to the user.
        if error.errno and error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def _replace(temporary: Path, path: Path) -> None:
    for pause in (*PAUSES, None):
        try:
            temporary.replace(path)
            return
        except PermissionError as error:
            if pause is None:
                cause = "it is read-only, or another program has it open"
                raise PermissionError(error.errno, cause, str(path)) from error
            time.sleep(pause)
