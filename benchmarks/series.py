"""A recording of 1,000 frames, and one of 10,000, from the file to MLflow."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import command, prepare, table
from eit_runner.readers.export import write_mat


def run(scratch: Path) -> None:
    dataset = prepare(scratch, "data.frames=100", "data.turn=0.0628", "data.reference=true").dataset
    assert dataset.reference is not None
    write_mat(scratch / "empty.mat", dataset.reference)
    rows = []
    for count in (100, 1000, 10_000):  # the first only fills the cache
        frames = np.tile(dataset.measurements.voltages, (count // 100, 1))
        write_mat(scratch / "frames.mat", replace(dataset.measurements, voltages=frames))
        files = ("data.path=frames.mat", "data.reference=empty.mat")
        usage = command(scratch, "data=tank", *files, "compare_to_fem=false")
        size = max(scratch.glob("outputs/runs/*/result.npz")).stat().st_size / 1e6
        rows.append(
            [
                count,
                1e3 * usage.metrics["time.online_s"],
                1e3 * usage.seconds / count,
                usage.megabytes,
                size,
            ]
        )
    table(
        ["Frames", "Online ms a frame", "Whole command, ms a frame", "Peak MB", "Result MB"],
        rows[1:],
    )
