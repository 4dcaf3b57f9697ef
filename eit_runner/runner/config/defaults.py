"""The packaged YAML, read without Hydra."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries conf/ inside the package; a checkout has it beside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = ("mesh", "protocol", "prior", "pod", "noise", "data", "solver", "experiment")


def options(group: str) -> list[str]:
    """Return the names of a group's packaged options."""
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return ``base`` with ``changes`` laid over it, mapping by mapping."""
    result = dict(base)
    for key, value in changes.items():
        both_are_mappings = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_are_mappings else value
    return result


@cache
def packaged(name: str) -> dict[str, Any]:
    """Return the values of a file such as ``pod/paper``, with those that it inherits.

    The result is shared between callers, and must not be changed.
    """
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    values = yaml.load((CONF / f"{name}.yaml").read_text(encoding="utf-8"), loader)
    parents = values.pop("defaults", [])
    group = name.rpartition("/")[0]
    for parent in parents if group else []:
        if isinstance(parent, str) and parent != "_self_":
            values = merged(packaged(f"{group}/{parent}"), values)
    return values
