"""What sampling costs on a real frame, and whether the paper's 2 std limits are the posterior's."""

import contextlib
import io
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import DATA, prepare, table
from eit_runner.bayes.posterior import Posterior
from eit_runner.data.dataset import Dataset
from eit_runner.runner.api import compose_config
from eit_runner.runner.run_log import RunLog
from eit_runner.runner.setup import build_solver, open_cache, set_up
from eit_runner.solvers.estimate import Estimate
from eit_runner.solvers.sampling.samples import Samples, width_ratio
from eit_runner.solvers.sampling.solver import HamiltonianMonteCarlo

KIT4 = ("experiment=kit4", "data.case=4_4", f"data.archive={DATA / 'kit4'}")
# The probability within two standard deviations of a Gaussian's mean.
_TWO_STD = 0.9545


def sampler(scratch: Path, *overrides: str) -> tuple[HamiltonianMonteCarlo, Posterior, Dataset]:
    """Return what ``solver=mcmc`` would run with, but without its progress bar."""
    with contextlib.redirect_stdout(io.StringIO()):
        config = compose_config(f"output_root={scratch}", "solver=mcmc", *overrides)
        setup = set_up(config, open_cache(config), RunLog())
        solver = build_solver(config, setup.problem)
        assert isinstance(solver, HamiltonianMonteCarlo)
        return replace(solver, progress=None), setup.problem.reduce(), setup.dataset


def samples_of(estimate: Estimate) -> Samples:
    assert isinstance(estimate.findings, Samples)
    return estimate.findings


def run(scratch: Path) -> None:
    if (DATA / "kit4").is_dir():
        cost(scratch)
    papers_limits(scratch)


def cost(scratch: Path) -> None:
    """Processor time is used, and the full model is timed before and after each run."""
    rows = []
    for prior, seeds in (("log_smooth", 3), ("tv", 1), ("inclusions", 1)):
        full = prepare(scratch, *KIT4, f"prior={prior}", "solver=fem")
        solver, posterior, dataset = sampler(scratch, *KIT4, f"prior={prior}")
        full.image()
        for seed in range(seeds):
            times = [time.process_time()]
            for turn in range(11):
                if turn == 5:
                    frame = dataset.measurements.voltages[0]
                    found = samples_of(replace(solver, seed=seed).estimate(posterior, frame))
                else:
                    full.image()
                times.append(time.process_time())
            seconds, metrics = np.diff(times), found.metrics()
            names = ("ess_min", "rhat_max", "divergences", "width_vs_laplace")
            ess, rhat, divergences, width = (metrics[f"mcmc.{name}"] for name in names)
            ratio = seconds[5] / np.median(seconds)
            rows.append([prior, seed, ess, f"{rhat:.3f}", divergences, seconds[5], ratio, width])
    header = ["Prior", "Seed", "Least ESS", "Largest R-hat", "Divergences", "s", "Full solves"]
    table([*header, "Width over Laplace's"], rows)


def papers_limits(scratch: Path) -> None:
    rows = []
    for case in ("case1", "case2", "case3"):
        long = ("solver.draws=5000", f"solver.credibility={_TWO_STD}")
        solver, posterior, dataset = sampler(scratch, "pod=paper", f"data.target={case}", *long)
        frame = dataset.measurements.voltages[0]
        sampled, laplace = (each.estimate(posterior, frame) for each in (solver, solver.search))
        found, weights = samples_of(sampled), posterior.mesh.node_weights
        assert laplace.std is not None and dataset.truth.conductivity is not None
        inside = np.abs(found.conductivity(4) - laplace.conductivity) <= 2 * laplace.std
        held = inside.mean(axis=(0, 1))
        ratio = width_ratio(found.interval, found.laplace_interval, False)
        shift = np.abs(sampled.conductivity - laplace.conductivity) / laplace.std
        truth = dataset.truth.conductivity[0]
        covered = [
            f"{weights @ ((low <= truth) & (truth <= high)):.1%}"
            for low, high in (found.laplace_interval, found.interval)
        ]
        spread = f"{ratio.min():.2f} to {ratio.max():.2f}"
        rows.append(
            [case, f"{weights @ held:.1%}", f"{held.min():.1%}", spread, shift.max(), *covered]
        )
    header = ["Target", "Posterior within 2 std", "At the worst node", "Width over Laplace's"]
    table([*header, "Largest shift, std", "Truth within 2 std", "Within the samples'"], rows)
