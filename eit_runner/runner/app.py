"""The Hydra application."""

import os
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from hydra import version
from hydra._internal.utils import _run_hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from eit_runner.errors import InputError
from eit_runner.runner import console
from eit_runner.runner.arguments import hydra_parser, parse
from eit_runner.runner.config.defaults import CONF, GROUPS
from eit_runner.runner.config.own_yaml import reading_own_yaml
from eit_runner.runner.config.preflight import explain_missing_key
from eit_runner.runner.config.primary import MARK
from eit_runner.runner.config.text_keys import INPUTS, anchored
from eit_runner.runner.job import Job, run_job
from eit_runner.runner.sweep import start as sweep
from eit_runner.runner.tracking import background_upload as courier
from eit_runner.runner.tracking.record import (
    FAILED,
    FINISHED,
    KILLED,
    load_record,
    without_password,
)

COMPOSITION_ERRORS = (HydraException, OmegaConfBaseException, YAMLError)


def task(config: DictConfig) -> None:
    """Run one job. Launchers send this function to their workers."""
    settings = HydraConfig.get()
    refusal = None
    try:
        container = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        container, refusal = OmegaConf.to_container(config), composition_error(error)
    values = cast(dict[str, Any], container)
    if settings.job.chdir:  # paths still start from where the command was typed
        typed_in = Path(settings.runtime.cwd)
        values = anchored(values, typed_in)
        if uri := os.environ.get("MLFLOW_TRACKING_URI"):
            os.environ["MLFLOW_TRACKING_URI"] = anchored(uri, typed_in, "tracking.uri")
    chosen = {**values.pop("_choices", {}), **settings.runtime.choices}
    choices = {group: str(chosen[group]) for group in GROUPS if chosen.get(group)}
    overrides = {
        sweep.override_key(line): without_password(sweep.override_value(line))
        for line in sweep.unresolved(settings.overrides.task)
    }
    folder = Path(settings.runtime.output_dir)
    job, helper = Job(values, folder, choices, overrides, refusal), courier.take()
    if settings.mode != RunMode.MULTIRUN:
        if (folder / "result.npz").exists():
            console.error(f"{folder} holds an earlier result: choose another hydra.run.dir")
        elif run_job(replace(job, courier=helper)):
            return
        raise SystemExit(1)  # Hydra would add lines of its own to any other exception
    if helper is not None:  # the config itself asks for a sweep, whose jobs share one connection
        helper.dismiss()
    sweep_folder = Path(settings.sweep.dir)
    parent = load_record(sweep_folder)
    assert parent is not None
    jobs = settings.launcher.get("n_jobs", 1)
    parallel = jobs if jobs > 0 else os.cpu_count() or 1
    run_job(replace(job, sweep=sweep_folder, varied=list(parent.varied), parallel_jobs=parallel))


def composition_error(error: Exception) -> InputError:
    """Put Hydra's complaint, which runs over many lines, into one."""
    text = str(error).replace(MARK, "")
    if match := re.search(r"Could not override '([^']+)'", text):
        return explain_missing_key(match[1])
    if (match := re.search(r"Could not find '(.+)/([^/']+)'", text)) and "Available" in text:
        available = (
            text.split("Available options")[1].split("Config search path")[0].split(":", 1)[1]
        )
        return InputError(
            f"{match[1]}={match[2]} is not an option: use one of {', '.join(available.split())}"
        )
    if (match := re.search(r"Ambiguous value for argument '\+*([\w.]+)=", text)) and (
        match[1] in INPUTS
    ):
        return InputError(
            f"{text.splitlines()[0]}: it is not one file that exists. Check the path, add -m to "
            "sweep over several, or write [a,b] for a list"
        )
    if "Ambiguous value" in text:
        return InputError(
            f"{text.splitlines()[0]}: add -m to sweep over the values, or write [a,b]"
        )
    text = re.split(r"Config search path|See https://|reference_type=|object_type=", text)[0]
    if (override := getattr(error, "override", None)) is not None:
        return InputError(
            f"{override} cannot be parsed: write key=value, and quote odd values: key=\"'a b'\""
        )
    cause = "" if error.__cause__ is None else f" ({str(error.__cause__).splitlines()[0]})"
    return InputError(f"the config cannot be composed: {text.strip()}{cause}: correct it")


def run_hydra(arguments: list[str], config_folder: Path = CONF) -> int:
    """Run Hydra's command line on ``arguments``, and return the exit code."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # pass exceptions on, to be worded here
    sys.argv = ["eit-runner", *arguments]
    parser = hydra_parser()
    parsed = parse(parser, arguments)
    version.setbase("1.3")
    status, cause = FAILED, ""
    try:
        with reading_own_yaml():  # what hydra.main calls, once it has parsed sys.argv
            _run_hydra(parsed, parser, task, str(config_folder), "config")
        status = FINISHED
    except KeyboardInterrupt:
        status, cause = KILLED, "interrupted"
        raise
    except InputError as error:
        cause = str(error)
        raise
    except COMPOSITION_ERRORS as error:
        cause = str(composition_error(error))
        raise InputError(cause) from error
    except Exception as error:  # a launcher lost a worker, or Hydra met a file of the wrong form
        cause = f"{type(error).__name__}: {error}"
        raise InputError(cause) from error
    finally:
        complete = True
        while sweep.started:
            from eit_runner.runner.sweep.end import end_sweep

            complete = end_sweep(sweep.started.pop(), status, cause)
    return 0 if complete else 1
