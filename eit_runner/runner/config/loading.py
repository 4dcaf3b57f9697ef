"""From composed YAML to a checked ``Config``."""

import math
from typing import Any

from omegaconf import OmegaConf

from eit_runner.constraints.checking import check, hints
from eit_runner.constraints.spelling import config_spelling
from eit_runner.errors import InputError
from eit_runner.runner.config import schema
from eit_runner.runner.config.custom import Custom
from eit_runner.runner.config.defaults import merged, packaged
from eit_runner.runner.config.fields import Kind

OmegaConf.register_new_resolver("deg", math.radians, replace=True)


def kind_of(group: str, given: dict[str, Any]) -> type[Kind]:
    """Return the kind that a group's values name, or else the one whose keys fit them best."""
    kinds = schema.KINDS[group]
    kind = given.get("kind", min(kinds, key=lambda k: len(set(given) - set(hints(kinds[k])))))
    if str(kind) not in kinds:
        raise InputError(f"{group}.kind={kind} is not valid: give one of {', '.join(kinds)}")
    return kinds[kind]


def complete(values: dict[str, Any]) -> dict[str, Any]:
    """Fill the keys that a user's own YAML, or a config stored earlier, leaves out."""
    values = merged(packaged("config"), values)
    for group in schema.KINDS:
        given = values.get(group)
        if not isinstance(given, dict):
            raise InputError(f"{group} is missing: choose an option with {group}=<name>")
        if "_target_" in given:
            continue
        base = packaged(f"{group}/{kind_of(group, given).option}")
        if set(base) - set(given):
            base = OmegaConf.to_container(OmegaConf.create(base), resolve=True)  # type: ignore[assignment]
        values[group] = merged(base, given)
    return values


@config_spelling()
def load_config(values: dict[str, Any]) -> schema.Config:
    """Check the output of ``complete``: each key, and then the keys against each other."""
    values = dict(values)
    for group, kinds in schema.KINDS.items():
        given = dict(values[group])
        if "_target_" in given and group in schema.OWN:
            values[group] = _custom(schema.OWN[group], given, group)
            continue
        kind = kinds[given.pop("kind", next(iter(kinds)))]
        if isinstance(target := given.get("target"), dict):
            own = "_target_" in target
            given["target"] = _custom(Custom, target, "data.target") if own else [target]
        values[group] = check(given, kind, group)
    config: schema.Config = check(values, schema.Config, "")
    for group in schema.KINDS:
        getattr(config, group).check(config)
    if not str(config.tracking.experiment).strip():
        raise InputError("tracking.experiment is empty: give the experiment a name")
    return config


def _custom(kind: type[Custom], values: dict[str, Any], key: str) -> Custom:
    arguments = {name: value for name, value in values.items() if name != "_target_"}
    return kind(check(values["_target_"], str, f"{key}._target_"), arguments)
