"""Files of plain arrays: written atomically, stamped with a version, and free of pickles."""

import dataclasses
import os
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from eit_runner.errors import InputError
from eit_runner.files import atomic

Record = TypeVar("Record")


def save_arrays(path: Path, version: int, arrays: Mapping[str, Any]) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, format_version=version, **arrays)


def load_arrays(path: str | os.PathLike[str], version: int) -> dict[str, Any]:
    """Read a whole file written by ``save_arrays`` with format ``version`` or an earlier one."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        found = int(arrays["format_version"])
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: check the path") from None
    except Exception as error:  # NumPy, zipfile and zlib each fail in their own ways
        raise InputError(f"{path} is damaged or not an eit-runner file: write it again") from error
    if found > version:
        raise InputError(f"{path} has format {found}, newer than {version}: upgrade eit-runner")
    return arrays


def _stored_type(kind: type) -> str:
    """A class that is renamed keeps its name in files through a class attribute ``stored_as``."""
    return str(vars(kind).get("stored_as", kind.__name__))


def _stored_name(field: dataclasses.Field[Any]) -> str:
    """A field that is renamed keeps its name in files through ``metadata={"stored_as": ...}``."""
    return str(field.metadata.get("stored_as", field.name))


def flatten(record: Any, prefix: str = "") -> dict[str, Any]:
    """Turn a dataclass of arrays, scalars and other such dataclasses into named arrays."""
    arrays: dict[str, Any] = {f"{prefix}type": _stored_type(type(record))}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if dataclasses.is_dataclass(value):
            arrays |= flatten(value, f"{prefix}{_stored_name(field)}.")
        elif value is not None:
            arrays[prefix + _stored_name(field)] = value
    return arrays


def restore(kind: type[Record], arrays: Mapping[str, Any], prefix: str = "") -> Record:
    """Undo ``flatten``. Only classes named in the type hints of ``kind`` are ever constructed."""
    values = {}
    hints = typing.get_type_hints(kind)
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        name, hint = prefix + _stored_name(field), hints[field.name]
        if f"{name}.type" in arrays:
            choices = {_stored_type(option): option for option in typing.get_args(hint) or [hint]}
            values[field.name] = restore(choices[str(arrays[f"{name}.type"])], arrays, f"{name}.")
        elif name in arrays:
            values[field.name] = arrays[name].item() if arrays[name].ndim == 0 else arrays[name]
    return kind(**values)
