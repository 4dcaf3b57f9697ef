"""Recognising a MATLAB 4 file, and checking its sizes before SciPy allocates them."""

import struct
from pathlib import Path

_HEADER_BYTES = 20
_ITEM_BYTES = (8, 4, 4, 2, 2, 1)
_LONGEST_NAME = 64


def variable_bytes(head: bytes) -> int | None:
    """Return the size of the variable that ``head`` starts with, or ``None`` if there is none.

    The format has no signature. A variable starts with five integers: its type, rows, columns,
    whether it is complex, and the length of the name that follows.
    """
    for machine, order in enumerate("<>" if len(head) > _HEADER_BYTES else ""):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", head)
        precision, kind = divmod(code - 1000 * machine, 10)
        name = head[_HEADER_BYTES : _HEADER_BYTES + length]
        valid = 0 <= precision < len(_ITEM_BYTES) and kind <= 2 and imaginary <= 1
        if valid and 1 < length <= _LONGEST_NAME and name[:1].isalpha() and name.endswith(b"\0"):
            parts = 1 + (imaginary and kind != 2)  # a sparse matrix has a column for that part
            return _HEADER_BYTES + length + rows * columns * parts * _ITEM_BYTES[precision]
    return None


def check_mat4(path: Path) -> None:
    """Raise ``ValueError`` unless the variables fill the file exactly."""
    position, end = 0, path.stat().st_size
    with path.open("rb") as file:
        while position < end:
            file.seek(position)
            size = variable_bytes(file.read(_HEADER_BYTES + _LONGEST_NAME))
            if size is None or position + size > end:
                raise ValueError("a variable is malformed, or runs past the end")
            position += size
