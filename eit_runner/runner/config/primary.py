"""A primary config of the user's own, completed with what it leaves out of conf/config.yaml."""

from collections.abc import Callable
from typing import Any

import yaml

from eit_runner.errors import InputError
from eit_runner.runner.config import schema
from eit_runner.runner.config.defaults import CONF, GROUPS, merged
from eit_runner.runner.config.loading import kind_of

MARK = " (completed)"
"""Ends the primary config's name, which is all that a launcher's workers are told of it."""
TOP_LEVEL = "_packaged_top_level_"
"""The name under which Hydra finds the values of conf/config.yaml, without its defaults list."""

Reader = Callable[[str], dict[str, Any] | None]


def completed(name: str, values: Any, read: Reader) -> dict[str, Any]:
    """Add the runner's Hydra settings, top-level keys and groups, unless the file has them.

    Args:
        name: The file's name, without ``.yaml``.
        values: What it holds.
        read: Returns another of the user's files by name, or ``None`` if there is none.
    """
    if not isinstance(values, dict) or not isinstance(values.get("defaults") or [], list):
        raise InputError(f"{name}.yaml is no config: write lines like key: value")
    if {"format_version", "choices"} <= set(values):
        raise InputError(
            f"{name}.yaml is a run's stored config: use eit-runner repeat <its folder>"
        )
    own = [entry for entry in values.get("defaults") or [] if entry != name]
    if "_self_" not in own:
        own.append("_self_")
    named, given = _gathered(values | {"defaults": own}, read, {name})
    if "config" not in named:
        usual = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))["defaults"]
        options = {g: o for entry in usual if isinstance(entry, dict) for g, o in entry.items()}
        place = 0
        for group in (group for group in GROUPS if group not in named):
            if group in ("data", "experiment"):  # they override groups, so must follow them
                chosen = [
                    i for i, e in enumerate(own) if _group(e) in GROUPS[: GROUPS.index(group)]
                ]
                place = max(chosen, default=-1) + 1
            own.insert(place, {group: _option(group, given.get(group), options[group])})
            place += 1
        own = [TOP_LEVEL, *([] if "launch" in named else ["launch"]), *own]
    folders = (values.get("hydra") or {}).get("searchpath") or []
    return merged(values, {"defaults": own, "hydra": {"searchpath": [*folders, f"file://{CONF}"]}})


def _group(entry: Any) -> str:
    """Return the group that an entry of a defaults list chooses from, or the file that it names."""
    text = str(next(iter(entry), "") if isinstance(entry, dict) else entry)
    return text.removeprefix("optional ").removesuffix(".yaml").lstrip("/").partition("/")[0]


def _gathered(
    values: dict[str, Any], read: Reader, seen: set[str]
) -> tuple[set[str], dict[str, Any]]:
    """Return the groups and packaged files that ``values`` includes, and its keys, at any depth."""
    named: set[str] = set()
    for entry in values.get("defaults") or []:
        name = _group(entry)
        if name not in seen and isinstance(included := read(name), dict):
            more, keys = _gathered(included, read, seen | {name})
            named, values = named | more | ({name} - {"config"}), merged(keys, values)
        else:
            named.add(name)
    return named, values


def _option(group: str, given: Any, usual: str | None) -> str | None:
    """Choose the packaged option that fits the keys which the file gives for ``group``."""
    if not isinstance(given, dict) or group not in schema.KINDS:
        return usual
    if "_target_" in given:
        return None
    kind = kind_of(group, given)
    return usual if kind is next(iter(schema.KINDS[group].values())) else kind.option
