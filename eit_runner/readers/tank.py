"""``read_tank``, the Python counterpart of ``data=tank``."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from eit_runner.constraints.checking import check
from eit_runner.data.dataset import Dataset
from eit_runner.diagnostics.findings import warn_of
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol
from eit_runner.geometry.mesh import Mesh
from eit_runner.readers.sources import input_files
from eit_runner.readers.tank_arguments import checked_options, in_python
from eit_runner.readers.tank_reader import TankReader
from eit_runner.stages import Store

FilePaths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None


def read_tank(
    path: FilePaths,
    mesh: Mesh,
    protocol: Protocol | str | None = None,
    reference: FilePaths = None,
    **options: Any,
) -> Dataset:
    """Read a tank's files, check them against a homogeneous body, and return real voltages.

    It prints how it read them. The result has ``measurements`` and ``reference``, whose
    ``voltages`` are (frames, values) in V, and their ``protocol``.

    Args:
        path: The frames: a file, a folder, a glob, or a list of them.
        mesh: The tank.
        protocol: What the values of a file are if it does not say so: a ``Protocol``, or the name
            of one, such as ``"adjacent"``. By default it is found from the values.
        reference: The empty tank, like ``path``.
        options: The keys of ``data=tank`` that say how to read, such as ``order="rotating"`` or
            ``frames="1-20"``, and the protocol's ``skip``, ``measure_skip``, ``origin``, ``sink``
            and ``current``. Frames and electrodes count from 1. As in a config, ``frames=[3, 8]``
            is the range 3-8; a ``range`` or NumPy integers always name single frames.

    Raises:
        InputError: For a wrong argument, an unreadable file, or a fault of the recording. With
            ``diagnosis="warn"`` a fault gives a ``RuntimeWarning`` instead.
    """

    def mesh_for(count: int) -> Mesh:
        mesh.require_electrodes(count)
        return mesh

    def say(notice: str) -> None:
        print(in_python(notice))

    if isinstance(path, Mesh):
        raise InputError("path=<Mesh> is not valid: call read_tank(path, mesh), the files first")
    check(mesh, Mesh, "mesh", python=True)
    try:
        given = checked_options(
            mesh, {"path": path, "protocol": protocol, "reference": reference, **options}
        )
        files = input_files(given, Path("downloads"), say)
        tank = TankReader(files, mesh_for, Store()).read(given)
        for notice in tank.notices:
            say(notice)
        fault = tank.diagnosis.fault
        if fault is not None and given.diagnosis == "stop":
            raise InputError(str(fault))
    except InputError as error:
        error.args = (in_python(str(error)),)
        raise
    warn_of(filter(None, [*tank.warnings, fault]), stacklevel=2, respell=in_python)
    return tank.dataset
