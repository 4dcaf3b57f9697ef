"""The numeric arrays inside a .mat (versions 4 to 7.3), .npz or .npy file."""

import math
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner import limits
from eit_runner.errors import InputError
from eit_runner.readers.formats.mat4 import check_mat4, variable_bytes
from eit_runner.readers.formats.mat5 import check_mat5


def container_kind(head: bytes) -> str | None:
    """Recognise ``npy``, ``zip``, ``hdf5`` or ``mat`` by a file's first 128 bytes or more."""
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PK"):
        return "zip"
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return "hdf5"
    if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "mat"
    return None if variable_bytes(head) is None else "mat"


def zip_members(path: Path) -> list[str]:
    """List a zip file, refusing one that unpacks beyond the limit."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except Exception as error:  # zipfile raises more kinds than BadZipFile for a damaged directory
        raise _damaged(path) from error
    size = sum(member.file_size for member in members)
    limits.check(size, limits.FILE_BYTES, "unpacked bytes", path, limits.SPLIT_RECORDING)
    return [member.filename for member in members]


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is truncated or damaged: copy or export it again")


def read_variables(path: Path, kind: str) -> dict[str, NDArray[Any]]:
    """Return the numeric arrays by name. Fields of structures are named ``structure.field``."""
    found: dict[str, NDArray[Any]] = {}

    def collect(name: str, value: Any) -> None:
        if isinstance(value, dict):
            for key, field in value.items():
                if isinstance(key, str) and not key.startswith("__"):
                    collect(f"{name}.{key}" if name else key, field)
        elif hasattr(value, "toarray"):  # a sparse matrix
            limits.check(
                math.prod(value.shape), limits.VALUES, "values", path, limits.SPLIT_RECORDING
            )
            found[name] = value.toarray()
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iufc":
            found[name] = np.asarray(value)

    collect("", read_container(path, kind))
    return found


def read_container(path: Path, kind: str) -> dict[str, Any]:
    """Return a file's variables, with structures as dictionaries. Nothing is unpickled."""
    readers = {"npy": _read_npy, "zip": _read_npz, "hdf5": _read_hdf5, "mat": _read_mat}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return readers[kind](path)
    except InputError:
        raise
    except Exception as error:  # each parser fails in its own many ways on a damaged file
        if "pickle" in str(error).lower() or "Python objects" in str(error):
            raise InputError(
                f"{path} holds pickled Python objects, which are never loaded: save plain arrays"
            ) from error
        raise _damaged(path) from error


def _read_npy(path: Path) -> dict[str, Any]:
    # Mapping checks the declared shape against the file's size before anything is allocated.
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    limits.check(mapped.size, limits.VALUES, "values", path, limits.SPLIT_RECORDING)
    return {"values": np.array(mapped)}


def _read_npz(path: Path) -> dict[str, Any]:
    zip_members(path)  # checks the unpacked size
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return dict(archive)


def _read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        # SciPy takes a file for version 4 by a zero among its first four bytes.
        if 0 in file.read(4):
            check_mat4(path)
        else:
            check_mat5(path)
        file.seek(0)
        return loadmat(file, simplify_cells=True)


def _read_hdf5(path: Path) -> dict[str, Any]:
    import h5py
    from pymatreader import read_mat

    sizes: list[int] = []
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    limits.check(sum(sizes), limits.FILE_BYTES, "unpacked bytes", path, limits.SPLIT_RECORDING)
    return read_mat(path)
