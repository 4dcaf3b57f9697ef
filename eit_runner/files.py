"""Writing a file so that nobody ever sees half of it."""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Windows replaces no file that is open. These waits, in seconds, outlast a virus scanner or another
# job that reads it.
PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0, 2.0)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a temporary name to write to. It replaces ``path`` only if the block succeeds."""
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
