"""Calling meshio, so that it reads what Gmsh writes and fails with one message."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eit_runner.errors import InputError


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is truncated, damaged or no mesh: export it again as Gmsh 2.2 or 4.1, or as VTU"
    )


def load_with_meshio(path: Path) -> Any:
    import meshio

    with path.open("rb") as file:
        head = file.read(400)
    if b"vtkLZ4DataCompressor" in head:
        raise InputError(f"{path} is compressed with LZ4: save it with ZLib, or uncompressed")
    reader = meshio.gmsh.read if b"$MeshFormat" in head else meshio.read
    reader = meshio.vtu.read if b"<VTKFile" in head else reader
    try:
        # meshio prints its complaints and exits. One message of ours takes their place.
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
            _whole_gmsh41(),
        ):
            return reader(str(path))
    except (Exception, SystemExit) as error:
        raise damaged(path) from error


@contextlib.contextmanager
def _whole_gmsh41() -> Iterator[None]:
    """Make meshio 5.3 read three things that Gmsh 4.1 writes.

    "Save all elements" leaves entities without a group, which get group 0. An entity that enters
    a group reversed has a negative tag. And nodes may carry parametric coordinates.
    """
    from meshio.gmsh import _gmsh41

    original = _gmsh41._read_entities, _gmsh41._read_nodes

    def read_entities(*arguments: Any) -> Any:
        groups, boundaries = original[0](*arguments)
        unsigned = [
            {entity: [abs(tag) for tag in tags] or [0] for entity, tags in part.items()}
            for part in groups
        ]
        return unsigned, boundaries

    _gmsh41._read_entities, _gmsh41._read_nodes = read_entities, _read_nodes
    try:
        yield
    finally:
        _gmsh41._read_entities, _gmsh41._read_nodes = original


def _read_nodes(file: BinaryIO, is_ascii: bool, size_bytes: int) -> tuple[Any, ...]:
    """Return the coordinates, tags from 0, and entities of a Gmsh 4.1 ``$Nodes`` section."""
    from meshio.gmsh.common import _fast_forward_to_end_block

    read, size = partial(np.fromfile, file, sep=" " if is_ascii else ""), f"u{size_bytes}"
    blocks = []
    for _ in range(read(size, 4)[0]):
        dimension, entity, parametric = read("i4", 3)
        count = int(read(size, 1)[0])
        tags = read(size, count).astype(np.int64) - 1
        width = 3 + (int(dimension) if parametric else 0)
        coordinates = read("f8", count * width).reshape(count, width)[:, :3]
        blocks.append((coordinates, tags, np.tile([dimension, entity], (count, 1))))
    _fast_forward_to_end_block(file, "Nodes")
    return tuple(map(np.concatenate, zip(*blocks, strict=True)))
