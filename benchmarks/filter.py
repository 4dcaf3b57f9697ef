"""``solver=filter`` against single frames: noise with lag, error bars, recovery and cost."""

import contextlib
import io
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import DATA, table
from eit_runner.arrays import Floats
from eit_runner.bayes.posterior import Posterior
from eit_runner.data.dataset import Dataset
from eit_runner.report.metrics import coverage
from eit_runner.runner.api import compose_config
from eit_runner.runner.run_log import RunLog
from eit_runner.runner.setup import load_inputs, open_cache, set_up
from eit_runner.solvers.estimate import Estimate
from eit_runner.solvers.filtering.solver import KalmanFilter
from eit_runner.solvers.map_estimate import GaussNewton

FRAMES = 200
BLOB = "shape:gaussian,width:0.03,ratio:0.5"
TARGETS = {
    "still": f"{BLOB},center:[0.05,0.05]",
    "slow, 0.5 mm a frame": f"{BLOB},path:[[-0.05,0.05],[0.05,0.05]]",
    "fast, 2.5 mm a frame": f"{BLOB},path:[[-0.06,0.06],[0.06,0.06],[0.06,-0.06],[-0.06,-0.06],"
    "[-0.06,0.08]]",
    "enters at frame 101": f"{BLOB},center:[0.05,0.05],frames:[101,{FRAMES}]",
}
NOISE = ("+data.noise.relative=0.02", "+data.noise.of_range=0.001")
SETTINGS = {
    "pr1, stated": ("noise.relative=0.02",),
    "log_smooth, learned": (
        "prior=log_smooth",
        "noise=auto",
        "data.reference=true",
        "data.reference_repeats=50",
    ),
}
SOLVERS = {"single": GaussNewton(), "filter": KalmanFilter(), "smoother": KalmanFilter(smooth=True)}


def prepared(scratch: Path, *overrides: str) -> tuple[Dataset, Posterior]:
    with contextlib.redirect_stdout(io.StringIO()):
        config = compose_config(f"output_root={scratch}", *overrides)
        setup = set_up(config, open_cache(config), RunLog())
        return setup.dataset, setup.problem.reduce()


def noise_free(scratch: Path, *overrides: str) -> Floats:
    config = compose_config(f"output_root={scratch}", *overrides, "data.noise_scale=0")
    with contextlib.redirect_stdout(io.StringIO()):
        return load_inputs(config, open_cache(config), RunLog()).dataset.measurements.voltages.real


def images(estimates: Iterator[Estimate] | list[Estimate]) -> Floats:
    return np.array([each.conductivity for each in estimates])


def costs(posterior: Posterior, dataset: Dataset) -> list[float]:
    """Return the CPU ms of a warm frame, and the filter's and the smoother's over that."""
    seconds: dict[str, list[float]] = {name: [] for name in SOLVERS}
    for _ in range(3):
        for name, solver in SOLVERS.items():
            started = time.process_time()
            count = sum(1 for _ in solver.run(posterior, dataset.measurements))
            seconds[name].append((time.process_time() - started) / count)
    single, *others = (float(np.median(each)) for each in seconds.values())
    return [1e3 * single, *(each / single for each in others)]


def quality(posterior: Posterior, dataset: Dataset, clean: Floats) -> list[object]:
    """Noise is the distance from single-frame images of noise-free data, so it includes lag."""
    mesh, truth = posterior.mesh, dataset.truth.conductivity
    assert truth is not None
    ideal = images(GaussNewton(tolerance=1e-6).run(posterior, clean))
    squares, covered = [], []
    for solver in SOLVERS.values():
        estimates = list(solver.run(posterior, dataset.measurements))
        found, std = images(estimates), np.array([each.std for each in estimates])
        squares.append((found - ideal) ** 2 @ mesh.node_weights)
        covered.append(coverage(mesh, found, std, truth, posterior.prior.logarithmic).mean())
    restarts = [str(k + 1) for k, each in enumerate(estimates) if k and each.findings.restarted]  # type: ignore[union-attr]
    single, filtered, smoothed = (np.sqrt(each.mean()) for each in squares)
    worst = np.sqrt(squares[1].max() / squares[0].max())
    shares = " / ".join(f"{share:.3f}" for share in covered)
    return [filtered / single, smoothed / single, worst, shares, " ".join(restarts) or "none"]


def run(scratch: Path) -> None:
    rows, times = [], []
    for setting, keys in SETTINGS.items():
        for name, target in TARGETS.items():
            overrides = (*keys, *NOISE, f"data.frames={FRAMES}", f"data.target=[{{{target}}}]")
            dataset, posterior = prepared(scratch, *overrides)
            clean = noise_free(scratch, *overrides)
            rows.append([setting, name, *quality(posterior, dataset, clean)])
            if name.startswith("slow"):
                times.append([setting, posterior.n_parameters, *costs(posterior, dataset)])
    within = "Within 2 std: single / filter / smoother"
    header = ["Prior, noise", "Target", "Filter's noise", "Smoother's", "Worst frame"]
    table([*header, within, "Restarts"], rows)
    if (DATA / "sciospec").is_dir():
        files = (f"data.path={DATA / 'sciospec'}", "data.reference_frames=1-10")
        dataset, posterior = prepared(scratch, "experiment=sciospec", *files)
        times.append(["Sciospec", posterior.n_parameters, *costs(posterior, dataset)])
    table(["Series", "Parameters", "Warm frame, ms", "Filter over that", "Smoother"], times)
