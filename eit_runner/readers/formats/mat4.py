"""Recognising a MATLAB 4 file, and checking its sizes before SciPy allocates them."""

import struct
from pathlib import Path

_HEADER_BYTES = 20
_ITEM_BYTES = (8, 4, 4, 2, 2, 1)  # by precision: double, single, int32, int16, uint16, uint8
_SPARSE = 2  # the last kind of matrix, after numeric and text
_LONGEST_NAME = 64


def variable_bytes(head: bytes) -> int | None:
    """Return the size of the variable that ``head`` starts with, or ``None`` if there is none.

    The format has no signature. A variable starts with five integers: its type, rows, columns,
    whether it is complex, and the length of the name that follows.
    """
    if len(head) <= _HEADER_BYTES:
        return None
    # The type's decimal digits are the byte order, a zero, the precision and the kind of matrix.
    for order_digit, order in enumerate("<>"):
        code, rows, columns, is_complex, name_length = struct.unpack_from(f"{order}5I", head)
        precision, kind = divmod(code - 1000 * order_digit, 10)
        name = head[_HEADER_BYTES : _HEADER_BYTES + name_length]
        valid_type = 0 <= precision < len(_ITEM_BYTES) and kind <= _SPARSE and is_complex <= 1
        valid_name = 1 < name_length <= _LONGEST_NAME and name[:1].isalpha() and name[-1:] == b"\0"
        if valid_type and valid_name:
            # A sparse matrix keeps its imaginary part in one of its columns.
            parts = 2 if is_complex and kind != _SPARSE else 1
            return _HEADER_BYTES + name_length + rows * columns * parts * _ITEM_BYTES[precision]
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
