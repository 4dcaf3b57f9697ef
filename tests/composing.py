"""Hydra's ``compose``, with the YAML files read and merged once for each choice of options.

Hydra merges the chosen files first, which takes longer than a small experiment, and then applies
the overrides of single values. Here the second step is still Hydra's, on a copy of the merge.
"""

from contextlib import suppress
from copy import deepcopy
from functools import cache

from hydra import compose
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.override_parser.overrides_parser import OverridesParser

from eit_runner.runner.composition.errors import COMPOSITION_ERRORS
from eit_runner.runner.composition.loader import prepare_for_overrides
from eit_runner.runner.config.defaults import CONF


@cache
def _merged(name, choices):
    """Return the merge of the files for these ``group=option`` choices."""
    return compose(name, list(choices))


def quick_compose(name, overrides):
    """Stand in for ``compose``. What fails is left to Hydra, so that the message is a user's."""
    with suppress(*COMPOSITION_ERRORS):
        choices, values = [], []
        for override in OverridesParser.create().parse_overrides(overrides):
            is_group = (CONF / override.key_or_group).is_dir()
            if is_group and not isinstance(override.value(), dict):
                choices.append(override.input_line)
            else:
                values.append(override)
        if not any(v.is_sweep_override() or v.key_or_group.startswith("hydra") for v in values):
            config = deepcopy(_merged(name, tuple(choices)))
            prepare_for_overrides(config, values)
            ConfigLoaderImpl._apply_overrides_to_config(values, config)
            return config
    return compose(name, overrides)
