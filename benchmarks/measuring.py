"""Timing calls and commands, and printing tables."""

import contextlib
import io
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from eit_runner.arrays import Floats, Phasors
from eit_runner.bayes.posterior import Posterior
from eit_runner.data.dataset import Dataset
from eit_runner.report.metrics import relative_l2
from eit_runner.runner.api import compose_config
from eit_runner.runner.run_log import RunLog
from eit_runner.runner.setup import build_posterior, build_solver, open_cache, set_up
from eit_runner.solvers.map_estimate import GaussNewton
from eit_runner.solvers.reconstructor import Reconstructor

DATA = Path(os.environ.get("EIT_TEST_DATA", "../shared/data")).resolve()


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return str(value)

    print()
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def interleaved(calls: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Return each call's median seconds. All take turns, so a slow spell hits them alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            turn: list[float] = []
            while sum(turn) < 0.25:
                started = time.perf_counter()
                call()
                turn.append(time.perf_counter() - started)
            times[name].append(statistics.median(turn))
    return {name: statistics.median(values) for name, values in times.items()}


@dataclass(frozen=True)
class Case:
    """A prepared solver with its data."""

    dataset: Dataset
    posterior: Posterior
    solver: Reconstructor
    frames: Phasors
    offline_seconds: float

    def image(self) -> Floats:
        return self.solver.image(self.solver.solve(self.frames[0]))[0]

    def image_with_std(self) -> Floats:
        solution = self.solver.solve(self.frames[0])
        self.solver.image(solution)
        return self.solver.uncertainty(solution).conductivity

    def error(self) -> float | str:
        """Return ``error.contrast_l2`` of the solver's image."""
        truth, mesh = self.dataset.truth, self.posterior.mesh
        if truth.conductivity is None or truth.background is None:
            return ""
        images = self.image()[None]
        return float(relative_l2(mesh, images, truth.conductivity[:1], truth.background)[0])


def prepare(scratch: Path, *overrides: str) -> Case:
    with contextlib.redirect_stdout(io.StringIO()):
        config = compose_config(f"output_root={scratch}", *overrides)
        setup = set_up(config, open_cache(config), RunLog())
        frames = setup.dataset.measurements.voltages
        started, solver = time.perf_counter(), build_solver(config, setup.problem)
        posterior = build_posterior(config, setup.problem)
        seconds = time.perf_counter() - started
    assert isinstance(solver, GaussNewton)
    reconstructor = solver.start(posterior).reconstructor_for(posterior.frame(frames[0]))
    return Case(setup.dataset, posterior, reconstructor, frames, seconds)


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float
    metrics: dict[str, float]


def command(scratch: Path, *arguments: str, fails: bool = False) -> Usage:
    """Run eit-runner. Return its wall time, peak resident memory, and the newest run's metrics."""
    # A child's peak starts at its parent's size, so a small go-between starts it and reports.
    between = (
        "import resource, subprocess, sys, time; started = time.perf_counter(); "
        "code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode; "
        "print(code, time.perf_counter() - started, "
        "resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [sys.executable, "-c", between, sys.executable, "-m", "eit_runner", *arguments]
    done = subprocess.run(line, cwd=scratch, capture_output=True, text=True, check=True)
    code, seconds, peak = map(float, done.stdout.split())
    if bool(code) != fails:
        raise SystemExit(f"eit-runner {' '.join(arguments)} exited with {code:.0f}: {done.stderr}")
    files = sorted(scratch.glob("outputs/runs/*/metrics.json"))
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    return Usage(seconds, megabytes, json.loads(files[-1].read_text()) if files else {})
