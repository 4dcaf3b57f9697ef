"""Whole commands, as a user waits for them."""

import os
from pathlib import Path
from unittest.mock import patch

from benchmarks.measuring import command, table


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
