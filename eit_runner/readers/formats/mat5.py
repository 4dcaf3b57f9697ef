"""A structural check of a MATLAB 5 file, made before SciPy reads it.

SciPy trusts the file's tags: an unknown data type crashes the interpreter, and a declared size is
allocated unseen.
"""

import math
import struct
import zlib
from pathlib import Path

from eit_runner import limits

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE_CLASS, _OPAQUE_CLASS = 5, 17
_COMPLEX_FLAG = 0x800
_CURE = "split the recording into several runs"


def check_mat5(path: Path) -> None:
    """Raise ``ValueError`` if the file is malformed, and ``InputError`` if it is too large."""
    content = memoryview(path.read_bytes())
    order = {b"IM": "<", b"MI": ">"}[bytes(content[126:128])]
    unpacked = 0
    for kind, body in _elements(content[128:], order):
        elements = [(kind, body)]
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:4096], 8))
            unpacked += size
            limits.check(unpacked, limits.FILE_BYTES, "unpacked bytes", path, _CURE)
            elements = _elements(memoryview(zlib.decompressobj().decompress(body, size + 8)), order)
        for kind, body in elements:
            if kind != _MATRIX:
                raise ValueError("a variable is not a matrix")
            _check_matrix(body, order)


def _elements(content: memoryview, order: str) -> list[tuple[int, memoryview]]:
    elements, position = [], 0
    while position < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        start, step = position + 8, 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)
        if kind >> 16:  # a small element shares eight bytes with its tag
            kind, size, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
        if start + size > min(len(content), position + step):
            raise ValueError("an element runs past its end")
        elements.append((kind, content[start : start + size]))
        position += step
    return elements


def _check_matrix(content: memoryview, order: str) -> None:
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
    plain = 4 <= matrix_class <= 15
    parts = (6 if matrix_class == _SPARSE_CLASS else 4) + bool(flags & _COMPLEX_FLAG)
    if plain and len(elements) != parts:
        raise ValueError("a matrix lacks a part")
    for kind, body in elements:
        if kind == _MATRIX and not plain:
            _check_matrix(body, order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError("an unknown data type")
