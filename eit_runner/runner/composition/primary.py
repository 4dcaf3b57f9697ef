"""Completing a user's primary config (``--config-name``) from the packaged conf/config.yaml."""

from collections.abc import Callable
from typing import Any

import yaml

from eit_runner.errors import InputError
from eit_runner.runner.config import schema
from eit_runner.runner.config.defaults import CONF, GROUPS, merged
from eit_runner.runner.config.loading import kind_of

PRIMARY_SUFFIX = " (completed)"
"""Marks the name of a user's primary config. A launcher's workers are given only that name."""
TOP_LEVEL = "_packaged_top_level_"
"""The name under which Hydra finds the values of conf/config.yaml, without its defaults list."""

Reader = Callable[[str], dict[str, Any] | None]


def completed_primary(name: str, values: Any, read: Reader) -> dict[str, Any]:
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
    defaults = [entry for entry in values.get("defaults") or [] if entry != name]
    if "_self_" not in defaults:
        defaults.append("_self_")
    included, given = _follow_includes(values | {"defaults": defaults}, read, {name})
    if "config" not in included:  # the packaged config.yaml would bring everything
        launch = [] if "launch" in included else ["launch"]
        defaults = [TOP_LEVEL, *launch, *_with_missing_groups(defaults, included, given)]
    folders = (values.get("hydra") or {}).get("searchpath") or []
    search_path = [*folders, f"file://{CONF}"]
    return merged(values, {"defaults": defaults, "hydra": {"searchpath": search_path}})


def _with_missing_groups(
    defaults: list[Any], included: set[str], given: dict[str, Any]
) -> list[Any]:
    """Return the ``defaults`` list with an option for each group that is not ``included``."""
    packaged_config = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    default_options: dict[str, str | None] = {}
    for entry in packaged_config["defaults"]:
        if isinstance(entry, dict):
            default_options |= entry

    defaults = list(defaults)
    position = 0
    for group in GROUPS:
        if group in included:
            continue
        if group in ("data", "experiment"):  # they override earlier groups, so must follow them
            earlier_groups = GROUPS[: GROUPS.index(group)]
            earlier = [i for i, entry in enumerate(defaults) if _group_of(entry) in earlier_groups]
            position = max(earlier, default=-1) + 1
        option = _fitting_option(group, given.get(group), default_options[group])
        defaults.insert(position, {group: option})
        position += 1
    return defaults


def _group_of(entry: Any) -> str:
    """Return the group that an entry of a defaults list chooses from, or the file that it names."""
    text = str(next(iter(entry), "") if isinstance(entry, dict) else entry)
    return text.removeprefix("optional ").removesuffix(".yaml").lstrip("/").partition("/")[0]


def _follow_includes(
    values: dict[str, Any], read: Reader, seen: set[str]
) -> tuple[set[str], dict[str, Any]]:
    """Return the groups and packaged files that ``values`` includes, and its keys, at any depth."""
    included: set[str] = set()
    for entry in values.get("defaults") or []:
        name = _group_of(entry)
        user_file = None if name in seen else read(name)
        if not isinstance(user_file, dict):
            included.add(name)
            continue
        nested, nested_values = _follow_includes(user_file, read, seen | {name})
        included |= nested | ({name} - {"config"})  # a user's config.yaml is not the packaged one
        values = merged(nested_values, values)
    return included, values


def _fitting_option(group: str, given: Any, default: str | None) -> str | None:
    """Choose the packaged option that fits the keys which the file gives for ``group``."""
    if not isinstance(given, dict) or group not in schema.KINDS:
        return default
    if "_target_" in given:
        return None
    kind = kind_of(group, given)
    default_kind = next(iter(schema.KINDS[group].values()))
    return default if kind is default_kind else kind.option
