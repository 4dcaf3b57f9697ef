"""Which keys hold text or paths, and how a path is completed."""

import dataclasses
import os
import re
import types
import typing
from functools import cache
from pathlib import Path
from typing import Any

from eit_runner.constraints.checking import hints
from eit_runner.readers.paths import expand_home
from eit_runner.runner.config import schema

INPUTS = ("data.path", "data.reference", "data.truth", "data.pattern", "data.archive", "mesh.path")
OUTPUTS = ("output_root", "tracking.uri", "hydra.run.dir", "hydra.sweep.dir")
_SQLITE = "sqlite:///"


@dataclasses.dataclass(frozen=True)
class TextKey:
    """A key that takes text.

    Attributes:
        lists: Whether it also takes a list.
        numbers: Whether it, or its list, also takes a whole number.
        flags: Whether it also takes true and false, as ``data.reference`` does in a simulation.
    """

    name: str
    lists: bool = False
    numbers: bool = False
    flags: bool = False

    @property
    def sweeps(self) -> bool:
        """Whether the jobs of a sweep may differ in it."""
        return not self.name.startswith(("output_root", "tracking.", "hydra."))

    def keeps_type(self, word: str) -> bool:
        """Whether an unquoted ``word`` is null, a flag, or a number that prints as it was typed."""
        number = self.numbers and re.fullmatch(r"0|-?[1-9][0-9]*", word)
        flag = self.flags and word.lower() in ("true", "false")
        return word.lower() in ("", "null") or flag or bool(number)

    def completed(self, text: str, folder: Path | None = None) -> str:
        """Expand the ``~`` of a path, and start a relative one from ``folder`` if that is given."""
        if self.name not in INPUTS + OUTPUTS or not text:
            return text
        scheme = _SQLITE if text.startswith(_SQLITE) else ""
        path = text.removeprefix(scheme)
        # A scheme has two letters or more, and a drive has one.
        if self.name in ("tracking.uri", "data.archive") and re.match(
            r"[\w+]{2,}:|:memory:|databricks(-uc)?$", path
        ):
            return text
        path = expand_home(path)
        return scheme + (path if folder is None else os.path.join(folder, path))  # noqa: PTH118


def _alternatives(hint: Any) -> tuple[Any, ...]:
    union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if union else (hint,)


@cache
def text_key(name: str) -> TextKey | None:
    """Look a dotted key up in the schema, and return ``None`` unless it takes text."""
    if name.startswith("hydra."):
        return TextKey(name) if name in (*OUTPUTS, "hydra.sweep.subdir") else None
    head, *rest = name.split(".")
    found: list[Any] = list(schema.KINDS.get(head, {}).values()) or [hints(schema.Config).get(head)]
    for part in rest:
        found = [
            hints(typing.cast(type, f)).get(part) for f in found if dataclasses.is_dataclass(f)
        ]
    single = [alternative for hint in found for alternative in _alternatives(hint)]
    lists = [typing.get_args(hint)[0] for hint in single if typing.get_origin(hint) is list]
    every = single + [alternative for hint in lists for alternative in _alternatives(hint)]
    # Text beside a count, as in data.frames=21-100, is a notation for numbers.
    if str not in single or any(typing.get_origin(hint) is typing.Annotated for hint in every):
        return None
    return TextKey(name, bool(lists), int in every, bool in every)


def anchored(value: Any, folder: Path, name: str = "") -> Any:
    """Return a config's values with every relative path started from ``folder``."""
    if isinstance(value, dict):
        return {k: anchored(v, folder, f"{name}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list):
        return [anchored(item, folder, name) for item in value]
    return TextKey(name).completed(value, folder) if isinstance(value, str) else value
