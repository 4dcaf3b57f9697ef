"""Reading a user's YAML for Hydra: text stays text, and a primary config is completed."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from eit_runner.errors import InputError
from eit_runner.runner import console
from eit_runner.runner.config.defaults import CONF, packaged
from eit_runner.runner.config.primary import MARK, TOP_LEVEL, completed
from eit_runner.runner.config.quoting import for_hydra
from eit_runner.runner.config.text_keys import text_key

_SWEPT = "hydra.sweeper.params."
# Between double quotes, YAML would read the \n of "C:\new" as a line break.
_WINDOWS_PATH = re.compile(r'(?<=[ \[,])"([A-Za-z]:\\(?!\\)[^"]*)"')
_MAIN_PROCESS = "EIT_RUNNER_MAIN_PROCESS"
_warned: set[Path] = set()


class FileConfigSource(file_config_source.FileConfigSource):
    """Stands in for Hydra's class, whose name it needs: the registry refuses any other."""

    def is_config(self, config_path: str) -> bool:
        return config_path == TOP_LEVEL or super().is_config(config_path.removesuffix(MARK))

    def load_config(self, config_path: str) -> ConfigResult:
        name = config_path.removesuffix(MARK)
        if name == TOP_LEVEL:
            values, header = packaged("config"), self._get_header_dict("")
        elif Path(self.path) == CONF:
            return super().load_config(name)
        else:
            values, header = self._read(name)
            if name != config_path:
                values = completed(name, values, self._included)
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(values), header)

    def _included(self, name: str) -> dict[str, Any] | None:
        # The packaged files come before those of --config-dir, and after those of --config-path.
        hidden = self.provider != "main" and (CONF / f"{name}.yaml").is_file()
        return self._read(name)[0] if super().is_config(name) and not hidden else None

    def _read(self, name: str) -> tuple[Any, dict[str, str | None]]:
        path = Path(self.path, self._normalize_file_name(name))
        stream = io.StringIO(text := _decoded(path))
        stream.name = str(path)  # for YAML's messages
        header, node = self._get_header_dict(text), yaml.compose(stream, yaml.SafeLoader)
        if node is None or node.tag.endswith(":null"):
            _warn_once(path)
            return {}, header
        if isinstance(node, yaml.ScalarNode):
            raise InputError(f"{path} holds no keys: write lines like key: value, with the space")
        stream.seek(0)
        values = OmegaConf.to_container(OmegaConf.load(stream))
        group = name.rpartition("/")[0].replace("/", ".")
        package = (header["package"] or group).replace("_group_", group).removeprefix("_global_")
        return _as_typed(values, node, package.lstrip(".")), header


def _warn_once(path: Path) -> None:
    """Hydra reads a file many times, and again in each worker, which inherits the environment."""
    if os.environ.get(_MAIN_PROCESS) == str(os.getpid()) and path not in _warned:
        _warned.add(path)
        console.warn(f"{path} is empty, so the packaged values apply: was it saved?")


def _decoded(path: Path) -> str:
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # PowerShell's ">"
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8: save it as UTF-8") from error
    lines = re.split(r"\r\n?|\n", text)
    return "\n".join(line if "'" in line else _WINDOWS_PATH.sub(r"'\1'", line) for line in lines)


def _as_typed(value: Any, node: yaml.Node, name: str) -> Any:
    """Return ``value`` with each text key as ``node``, its source, spells it."""
    if isinstance(node, yaml.MappingNode) and isinstance(value, dict):
        return value | {
            key.value: _as_typed(value[key.value], item, f"{name}.{key.value}".lstrip("."))
            for key, item in node.value
            if key.value in value
        }
    if isinstance(node, yaml.SequenceNode) and isinstance(value, list):
        return [_as_typed(*pair, name) for pair in zip(value, node.value, strict=True)]
    key = text_key(name.removeprefix(_SWEPT).lstrip("+"))
    if key is None or value is None or not isinstance(node, yaml.ScalarNode):
        return value
    if name.startswith(_SWEPT):
        return for_hydra(f"{key.name}={node.value}").partition("=")[2]
    kept = key.keeps_type(node.value) or (key.flags and isinstance(value, bool))  # YAML's yes, no
    return value if kept else key.completed(node.value)


@contextmanager
def reading_own_yaml() -> Iterator[None]:
    """Have Hydra read files with our class. Launchers send the registry to their workers."""
    sources = SourcesRegistry.instance().types
    theirs = sources.get("file", file_config_source.FileConfigSource)
    sources["file"], os.environ[_MAIN_PROCESS] = FileConfigSource, str(os.getpid())
    try:
        yield
    finally:
        sources["file"] = theirs
        os.environ.pop(_MAIN_PROCESS, None)
