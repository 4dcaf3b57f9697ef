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
from eit_runner.runner.config.defaults import GROUPS, options, packaged
from eit_runner.runner.config.text_keys import text_key

_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")


def preflight(arguments: Sequence[str]) -> None:
    if any(
        argument.startswith("-") and argument not in ("-m", "--multirun") for argument in arguments
    ):
        return  # a flag may bring the user's own YAML
    if any("_target_" in argument or "searchpath" in argument for argument in arguments):
        return
    for argument in arguments:
        key, equals, text = argument.partition("=")
        if equals and re.fullmatch(r"[\w.]+", key) and not key.startswith("hydra"):
            _check_override(key, text)


def _check_override(key: str, text: str) -> None:
    head, *rest = key.split(".")
    if head in GROUPS and not rest:
        if re.fullmatch(r"\w+", text) and text not in [*options(head), "null"]:
            raise InputError(
                f"{key}={text} is not an option: use one of {', '.join(options(head))}"
            )
        return
    fields: dict[str, list[Any]] = {name: [hint] for name, hint in hints(schema.Config).items()}
    fields |= {group: list(kinds.values()) for group, kinds in schema.KINDS.items()}
    for depth, name in enumerate([head, *rest]):
        if name == "kind":
            return
        if name not in fields:
            raise unknown_key(
                ".".join([head, *rest[:depth]]), [*fields, *(GROUPS[-1:] if not depth else ())]
            )
        candidates, fields = fields[name], {}
        if not all(map(dataclasses.is_dataclass, candidates)):
            if depth == len(rest) and _NUMBER.fullmatch(text) and not text_key(key):
                _check_number(
                    key, int(text) if text.lstrip("-").isdigit() else float(text), candidates
                )
            return
        for candidate in candidates:
            for field, hint in hints(candidate).items():
                fields.setdefault(field, []).append(hint)


def _check_number(key: str, number: float, candidates: list[Any]) -> None:
    errors = []
    for hint in candidates:
        try:
            check(number, hint, key)
        except InputError as error:
            errors.append(error)
    if len(errors) == len(candidates):
        raise errors[0]


def explain_missing_key(key: str) -> InputError:
    """Word Hydra's refusal of an override whose key the chosen option lacks."""
    group, _, name = key.partition(".")
    if group not in schema.KINDS:
        return InputError(f"unknown key {key}: check its spelling, or add it with +{key}=...")
    basic = [kind.option for kind in schema.KINDS[group].values()]
    owners = [option for option in basic if name in packaged(f"{group}/{option}")]
    if owners:
        return InputError(f"{key} does not belong to the chosen {group}: use {group}={owners[0]}")
    if "." in name:
        return InputError(f"{key} is not set yet: add it with +{key}=...")
    return unknown_key(key, {f: 0 for kind in schema.KINDS[group].values() for f in hints(kind)})
