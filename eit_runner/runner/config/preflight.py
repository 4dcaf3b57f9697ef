"""Catching a mistyped override at once: importing Hydra and composing take over a second.

Only what is wrong under every composition is refused here. The rest waits for ``load_config``.
"""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from eit_runner.constraints.checking import check, hints, unknown_key
from eit_runner.errors import InputError
from eit_runner.runner.config import schema
from eit_runner.runner.config.defaults import GROUPS, options
from eit_runner.runner.config.text_keys import text_key

_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")


def preflight(arguments: Sequence[str]) -> None:
    """Refuse an unknown option or key, or a number out of range, among command-line arguments."""
    if any(map(_may_bring_user_keys, arguments)):
        return
    for argument in arguments:
        key, equals, text = argument.partition("=")
        if not equals or not re.fullmatch(r"[\w.]+", key) or key.startswith("hydra"):
            continue
        if key in GROUPS:
            _check_option(key, text)
            continue
        types = _possible_types(key)
        if types and _NUMBER.fullmatch(text) and not text_key(key):
            number = int(text) if text.lstrip("-").isdigit() else float(text)
            _check_number(key, number, types)


def _may_bring_user_keys(argument: str) -> bool:
    """Whether the argument may add a user's YAML or function, whose keys the schema lacks."""
    is_flag = argument.startswith("-") and argument not in ("-m", "--multirun")
    return is_flag or "_target_" in argument or "searchpath" in argument


def _check_option(group: str, text: str) -> None:
    if re.fullmatch(r"\w+", text) and text not in [*options(group), "null"]:
        raise InputError(f"{group}={text} is not an option: use one of {', '.join(options(group))}")


def _possible_types(key: str) -> list[Any]:
    """Return the types that a dotted key has in any kind of its group, or refuse an unknown key.

    The list is empty if the key holds no single value of the schema.
    """
    fields: dict[str, list[Any]] = {name: [hint] for name, hint in hints(schema.Config).items()}
    fields |= {group: list(kinds.values()) for group, kinds in schema.KINDS.items()}
    renamed_keys: dict[str, str] = {}
    path = key.split(".")
    for depth, name in enumerate(path, start=1):
        if name == "kind":
            return []
        name = renamed_keys.get(name, name)
        if name not in fields:
            known = [*fields, "experiment"] if depth == 1 else list(fields)
            raise unknown_key(".".join(path[:depth]), known)
        types = fields[name]
        if not all(map(dataclasses.is_dataclass, types)):
            return types if depth == len(path) else []
        fields, renamed_keys = {}, {}
        for section in types:
            renamed_keys |= getattr(section, "renamed_keys", {})
            for field, hint in hints(section).items():
                fields.setdefault(field, []).append(hint)
    return []


def _check_number(key: str, number: float, types: list[Any]) -> None:
    """Refuse a number that is valid for none of the ``types``."""
    errors = []
    for hint in types:
        try:
            check(number, hint, key)
        except InputError as error:
            errors.append(error)
    if len(errors) == len(types):
        raise errors[0]
