"""A grid and an Optuna sweeper, composing the YAML once for jobs that differ in plain values.

The basic sweeper composes every job twice, which takes longer than the experiment itself. Hydra
loads sweepers only from this namespace package.
"""

import copy
import re
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from hydra._internal.config_loader_impl import get_overrides_dirname
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import HydraContext
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf, read_write

_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]?\d+)?")


class ReusingLoader:
    """Stands in for Hydra's config loader."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader
        self._templates: dict[tuple[str, ...], DictConfig] = {}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._loader, name)

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        # Launchers send the loader to their workers. The templates would only weigh it down.
        return ReusingLoader, (self._loader,)

    def outline(
        self, master: DictConfig, lines: Sequence[str]
    ) -> tuple[tuple[str, ...], list[Any]]:
        """Return the overrides with their plain values blanked, and those that were blanked."""
        parsed = OverridesParser.create(self._loader).parse_overrides(list(lines))
        groups = master.hydra.runtime.choices
        if any(isinstance(item.value(), dict) or item.is_delete() for item in parsed):
            return tuple(lines), []  # these may overlap with others, so order would matter
        plain = [
            item
            for item in parsed
            if not (item.is_add() or item.is_force_add() or item.package)
            and item.key_or_group not in groups
            and not item.key_or_group.startswith("hydra")
        ]
        pairs = zip(parsed, lines, strict=True)
        return tuple(item.key_or_group if item in plain else line for item, line in pairs), plain

    def load_sweep_config(
        self, master_config: DictConfig, sweep_overrides: list[str]
    ) -> DictConfig:
        key, plain = self.outline(master_config, sweep_overrides)
        if key not in self._templates:
            if len(self._templates) == 16:
                self._templates.clear()
            self._templates[key] = self._loader.load_sweep_config(master_config, sweep_overrides)
        config = copy.deepcopy(self._templates[key])
        for item in plain:
            OmegaConf.update(config, item.key_or_group, item.value())
        naming = config.hydra.job.config.override_dirname
        with read_write(config.hydra):
            config.hydra.overrides.task = list(sweep_overrides)
            config.hydra.job.override_dirname = get_overrides_dirname(
                overrides=OverridesParser.create(self._loader).parse_overrides(
                    list(sweep_overrides)
                ),
                exclude_keys=naming.exclude_keys,
                item_sep=naming.item_sep,
                kv_sep=naming.kv_sep,
            )
        return config


class GridSweeper(BasicSweeper):
    def setup(self, *, hydra_context: HydraContext, task_function: Any, config: DictConfig) -> None:
        self._loader = ReusingLoader(hydra_context.config_loader)
        context = HydraContext(cast(Any, self._loader), hydra_context.callbacks)
        super().setup(hydra_context=context, task_function=task_function, config=config)

    def validate_batch_is_legal(self, batch: Sequence[Sequence[str]]) -> None:
        """Compose one job of each outline: a plain value cannot fail where another passed."""
        assert self.config is not None
        groups = set(self.config.hydra.runtime.choices)

        def blanked(line: str) -> str:
            key, _, value = line.partition("=")
            return key if key.lstrip("+") not in groups and _NUMBER.fullmatch(value) else line

        # Hydra's parser takes a millisecond a job, so numbers are blanked without it first.
        kinds = {tuple(map(blanked, job)): job for job in batch}
        examples = {self._loader.outline(self.config, job)[0]: job for job in kinds.values()}
        super().validate_batch_is_legal(list(examples.values()))


class OptunaSweeper(GridSweeper):
    """Takes the keys of conf/hydra/sweeper/optuna.yaml, which the sweep's start has checked."""

    def __init__(self, **options: Any) -> None:
        super().__init__(max_batch_size=None)

    def sweep(self, arguments: list[str]) -> None:
        # Hydra imports this module for every command, and Optuna is an extra.
        from eit_runner.runner.sweep.search import search
        from eit_runner.runner.sweep.start import started, sweep_lines

        assert self.config is not None
        sweep, options = started[-1], self.config.hydra.sweeper
        OmegaConf.save(self.config, sweep.folder / "multirun.yaml")
        fixed = [line for k, line in sweep_lines(self.config).items() if k not in sweep.plan.axes]
        search(sweep, options, partial(instantiate, options.sampler), fixed, self._launch)

    def _launch(self, batch: list[list[str]], first: int) -> Sequence[Any]:
        assert self.launcher is not None
        self.validate_batch_is_legal(batch)
        return self.launcher.launch(batch, initial_job_idx=first)
