"""The further steps of an experiment at several frequencies: differences and a spectrum."""

from eit_runner.errors import InputError
from eit_runner.problem import Problem
from eit_runner.report.result_warnings import result_warnings
from eit_runner.result import Result
from eit_runner.runner import console
from eit_runner.runner.config.data import TankConfig
from eit_runner.runner.config.schema import Config
from eit_runner.runner.run_log import RunLog
from eit_runner.runner.setup import build_posterior, build_solver
from eit_runner.series import reconstruct
from eit_runner.spectra.differences import difference_problem, find_differences, with_differences
from eit_runner.spectra.normalising import FrequencyNormalised, restore_scales
from eit_runner.spectra.spectrum import Spectrum, find_spectrum, with_spectrum


def compare_frequencies(
    config: Config, problem: Problem, dataset: FrequencyNormalised, result: Result, log: RunLog
) -> tuple[Result, Spectrum]:
    """Image the changes from the base frequency, and add them to the images of ``dataset``."""
    assert isinstance(config.data, TankConfig)
    if result.findings:
        raise InputError("this solver's findings hold for one frequency: give one data.frequency")
    relative_problem, frames = difference_problem(problem, dataset, config.noise.build())
    posterior = build_posterior(config, relative_problem)
    solver = build_solver(config, relative_problem)
    relative = reconstruct(relative_problem, posterior, solver, frames, console.progress)
    for warning in result_warnings(relative):
        log.warn(f"differences: {warning}")

    differences = find_differences(result, relative, dataset)
    result = with_differences(restore_scales(result, dataset), differences, relative, dataset)
    spectrum = find_spectrum(result, differences, config.data.frequency_region)
    console.say(f"Spectrum: {spectrum.region.description}")
    return with_spectrum(result, spectrum), spectrum
