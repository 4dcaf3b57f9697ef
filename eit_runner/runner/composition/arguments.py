"""Parsing the command line's flags and overrides into what Hydra expects."""

import argparse
from pathlib import Path
from typing import Any

from hydra._internal.utils import get_args_parser

from eit_runner.errors import InputError
from eit_runner.readers.paths import expand_home
from eit_runner.runner.composition.primary import PRIMARY_SUFFIX
from eit_runner.runner.composition.quoting import for_hydra
from eit_runner.runner.config.defaults import CONF


def hydra_parser() -> argparse.ArgumentParser:
    """Build Hydra's parser, one of whose help texts is a lazy object.

    From Python 3.14 on, ``add_argument`` refuses that, so each text is attached afterwards.
    """
    add_argument = argparse.ArgumentParser.add_argument

    def add_unchecked(parser: Any, *names: str, help: Any = None, **options: Any) -> Any:
        action = add_argument(parser, *names, **options)
        action.help = help
        return action

    argparse.ArgumentParser.add_argument = add_unchecked  # type: ignore[method-assign,assignment]
    try:
        return get_args_parser()
    finally:
        del argparse.ArgumentParser.add_argument  # this uncovers the inherited method


def config_folder(typed: str, flag: str) -> str:
    """Return a flag's folder as an absolute path.

    Hydra would start a relative one from our package, and would not expand ``~``.
    """
    folder = Path(expand_home(typed)).absolute()
    if not folder.is_dir():
        raise InputError(f"{flag} {typed} is not a folder: give the folder that holds your YAML")
    return str(folder)


def parse(parser: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    """Parse ``arguments``, with the text of overrides quoted and the config's folders resolved."""
    parsed = parser.parse_intermixed_args(arguments)
    if parsed.experimental_rerun is not None:
        raise InputError("--experimental-rerun would load a pickle: use eit-runner repeat")
    parsed.overrides = [for_hydra(override) for override in parsed.overrides]
    if parsed.config_dir is not None:
        parsed.config_dir = config_folder(parsed.config_dir, "--config-dir")
    if (parsed.config_path or "").startswith("pkg://"):
        return parsed
    if parsed.config_path is not None:
        parsed.config_path = config_folder(parsed.config_path, "--config-path")
    if parsed.config_path or parsed.config_name:
        _find_primary(parsed)
    return parsed


def _find_primary(parsed: argparse.Namespace) -> None:
    """Locate the user's primary config, and mark its name so that it is completed when read."""
    name = expand_home(parsed.config_name or "config").removesuffix(".yaml")
    if name.lower().endswith((".yml", ".yaml")):
        raise InputError(f"Hydra reads only files that end in .yaml: rename {name}")
    file = Path(f"{name}.yaml")
    folders = [folder for folder in (parsed.config_path or CONF, parsed.config_dir) if folder]
    if file.is_absolute() or not any((folder / file).is_file() for folder in folders):
        if parsed.config_path or not file.is_file():
            raise InputError(
                f"{file} is not in {parsed.config_path or parsed.config_dir or Path.cwd()}: name "
                "your primary config with --config-name, and its folder with --config-path"
            )
        parsed.config_path, name = str(file.absolute().parent), file.stem
    parsed.config_name = name + PRIMARY_SUFFIX
