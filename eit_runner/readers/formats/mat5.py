"""A structural check of a MATLAB 5 file, made before SciPy reads it.

SciPy trusts the file's tags: an unknown data type crashes the interpreter, and a declared size is
allocated unseen.
"""

import math
import struct
import zlib
from pathlib import Path

from eit_runner import limits

_HEADER_BYTES = 128  # its last two bytes show the byte order
# The data types of elements.
_MATRIX = 14
_COMPRESSED = 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # numbers and text
# The classes of matrices.
_PLAIN_CLASSES = range(4, 16)  # text, sparse and numeric: those that hold no further matrices
_SPARSE_CLASS = 5
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800


def check_mat5(path: Path) -> None:
    """Raise ``ValueError`` if the file is malformed, and ``InputError`` if it is too large."""
    content = memoryview(path.read_bytes())
    order = {b"IM": "<", b"MI": ">"}[bytes(content[_HEADER_BYTES - 2 : _HEADER_BYTES])]
    unpacked = 0
    for kind, body in _elements(content[_HEADER_BYTES:], order):
        elements = [(kind, body)]
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:4096], 8))
            unpacked += size
            limits.check(
                unpacked, limits.FILE_BYTES, "unpacked bytes", path, limits.SPLIT_RECORDING
            )
            elements = _elements(memoryview(zlib.decompressobj().decompress(body, size + 8)), order)
        for kind, body in elements:
            if kind != _MATRIX:
                raise ValueError("a variable is not a matrix")
            _check_matrix(body, order)


def _elements(content: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """Split ``content`` into (data type, body) pairs. Each starts with a tag of 8 bytes."""
    elements, position = [], 0
    while position < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        padding = 0 if kind == _COMPRESSED else -size % 8
        start = position + 8
        step = 8 + size + padding
        if kind >> 16:  # a small element shares eight bytes with its tag
            size, kind = divmod(kind, 1 << 16)
            start = position + 4
            step = 8
        if start + size > min(len(content), position + step):
            raise ValueError("an element runs past its end")
        elements.append((kind, content[start : start + size]))
        position += step
    return elements


def _check_matrix(content: memoryview, order: str) -> None:
    """Check a matrix, whose elements are its flags, its shape, its name and then its data."""
    elements = _elements(content, order)
    if not elements:
        return
    if len(elements[0][1]) != 8:
        raise ValueError("the flags are not two words")
    (flags,) = struct.unpack_from(f"{order}I", elements[0][1])
    matrix_class = flags & 0xFF
    if matrix_class != _OPAQUE_CLASS:
        shape = struct.unpack(f"{order}{len(elements[1][1]) // 4}i", elements[1][1])
        if min(shape) < 0 or (matrix_class != _SPARSE_CLASS and math.prod(shape) > len(content)):
            raise ValueError("a matrix is larger than its data")
    plain = matrix_class in _PLAIN_CLASSES
    # A sparse matrix has two arrays of indices too, and a complex one an imaginary part.
    parts = (6 if matrix_class == _SPARSE_CLASS else 4) + bool(flags & _COMPLEX_FLAG)
    if plain and len(elements) != parts:
        raise ValueError("a matrix lacks a part")
    for kind, body in elements:
        if kind == _MATRIX and not plain:
            _check_matrix(body, order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError("an unknown data type")
