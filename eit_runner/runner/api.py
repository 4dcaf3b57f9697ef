"""Building a reduced model from Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from eit_runner.constraints.spelling import config_spelling
from eit_runner.errors import InputError
from eit_runner.live.building import live_model
from eit_runner.live.model import ReducedModel
from eit_runner.runner.app import COMPOSITION_ERRORS, composition_error
from eit_runner.runner.arguments import config_folder
from eit_runner.runner.config.data import TankConfig
from eit_runner.runner.config.defaults import CONF
from eit_runner.runner.config.loading import complete, load_config
from eit_runner.runner.config.own_yaml import reading_own_yaml
from eit_runner.runner.config.quoting import for_hydra, quote
from eit_runner.runner.config.schema import Config
from eit_runner.runner.experiment import set_up
from eit_runner.runner.workspace import open_workspace
from eit_runner.solvers.filtering.solver import KalmanFilter
from eit_runner.solvers.map_estimate import GaussNewton
from eit_runner.threads import single_threaded_blas


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Set aside the Hydra of an application that calls us: a process can have only one."""
    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        GlobalHydra.instance().hydra = theirs


def compose_config(*overrides: str, config_dir: str | None = None) -> Config:
    """Return the checked config that the command line would run for ``overrides``."""
    lines = [for_hydra(override) for override in overrides]
    if config_dir is not None:
        folder = config_folder(config_dir, "--config-dir")
        lines.insert(0, f"hydra.searchpath=[{quote(f'file://{folder}')}]")
    try:
        with _own_hydra(), reading_own_yaml(), initialize_config_dir(str(CONF), version_base="1.3"):
            values = OmegaConf.to_container(compose("config", lines), resolve=True)
    except COMPOSITION_ERRORS as error:
        raise composition_error(error) from error
    return load_config(complete(cast(dict[str, Any], values)))


@config_spelling()
def build_model(*overrides: str) -> ReducedModel:
    """Build the reduced model that ``eit-runner`` would use with these command-line overrides.

    It shares the runner's cache under ``output_root``, and logs nothing.

    Args:
        overrides: Each as typed on the command line, such as ``"experiment=kit4"``.
    """
    config = compose_config(*overrides)
    if isinstance(config.data, TankConfig) and config.data.several:
        raise InputError("a live model holds for one frequency: give one data.frequency")
    with single_threaded_blas():
        setup = set_up(open_workspace(config, None))
        if not config.solver.saveable:
            raise InputError(
                "a live model is a reduced one alone: use solver=pod solver.full_steps=0, or "
                "solver=filter solver.smooth=false"
            )
        solver = config.solver.build(setup.problem)
        assert isinstance(solver, GaussNewton | KalmanFilter)
        return live_model(setup.problem.reduce(), solver, setup.dataset)
