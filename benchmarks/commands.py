"""Whole commands, as a user waits for them."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

from benchmarks.measuring import DATA, command, table

_ROUNDS = 5


def run(scratch: Path) -> None:
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(scratch / "machine-code")):
        usages = {
            "First run ever: compiles the kernel": command(scratch),
            "Default run, cached": command(scratch),
            "Default run, empty cache": command(scratch, "pod.seed=1"),
        }
    rows = [
        [name, u.seconds, u.megabytes, u.metrics["time.offline_s"]] for name, u in usages.items()
    ]
    for argument in ("--help", "pod.nu=3", "mesh.electrode_width=1"):
        usage = command(scratch, argument, fails="=" in argument)
        rows.append([argument, usage.seconds, usage.megabytes, ""])
    table(["Command", "s", "Peak MB", "time.offline_s"], rows)
    tank(scratch)


def _python(scratch: Path, *arguments: str) -> tuple[float, float, float]:
    """Return the seconds until Python names a figure, those until it ends, and its CPU seconds."""
    before, started, named = os.times(), time.perf_counter(), float("nan")
    line = [sys.executable, *arguments]
    with subprocess.Popen(line, cwd=scratch, stdout=subprocess.PIPE, text=True) as process:
        for printed in process.stdout or ():
            if printed.startswith("Figure:"):
                named = time.perf_counter() - started
    if process.returncode:
        raise SystemExit(f"{' '.join(line)} exited with {process.returncode}")
    return named, time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])


def tank(scratch: Path, rounds: int = _ROUNDS) -> None:
    """Compare a cached KIT4 command with importing MLflow. They take turns."""
    files = (
        f"data.path={DATA}/kit4/datamat_4_4.mat",
        f"data.reference={DATA}/kit4/datamat_1_0.mat",
    )
    lines = [("-c", "import mlflow"), ("-m", "eit_runner", "experiment=kit4", *files)]
    _python(scratch, *lines[1])
    turns = [[_python(scratch, *line) for line in lines] for _ in range(rounds)]
    (_, wall, cpu), ours = (
        [statistics.median(turn[line][column] for turn in turns) for column in range(3)]
        for line in range(2)
    )
    names = ("Until the figure is named", "Until the command ends", "CPU time of both processes")
    rows = [
        [name, own, theirs, own / theirs]
        for name, own, theirs in zip(names, ours, (wall, wall, cpu), strict=True)
    ]
    table(["Cached KIT4 command", "s", "import mlflow, s", "Ratio"], rows)
