"""Calling meshio, so that it reads what Gmsh writes and fails with one message."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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
            _ungrouped_as_zero(),
        ):
            return reader(str(path))
    except (Exception, SystemExit) as error:
        raise damaged(path) from error


@contextlib.contextmanager
def _ungrouped_as_zero() -> Iterator[None]:
    """Give group 0 to the Gmsh 4.1 entities that have none.

    meshio 5.3 refuses a file in which only some have one, as "Save all elements" writes them.
    """
    from meshio.gmsh import _gmsh41

    original = _gmsh41._read_entities

    def read_entities(*arguments: Any) -> Any:
        groups, boundaries = original(*arguments)
        return [{tag: found or [0] for tag, found in part.items()} for part in groups], boundaries

    _gmsh41._read_entities = read_entities
    try:
        yield
    finally:
        _gmsh41._read_entities = original
