"""The paper's construction with its 7,500 samples."""

from pathlib import Path

from benchmarks.measuring import command, table


def run(scratch: Path) -> None:
    rows = []
    for case in ("case1", "case2", "case3"):
        usage = command(
            scratch, "pod=paper", f"data.target={case}", "data.frames=5", "solver.warm_start=false"
        )
        names = ("error.contrast_l2", "error.fem_contrast_l2", "coverage.2std", "speedup")
        rows.append(
            [case, usage.seconds, usage.megabytes, *(usage.metrics[name] for name in names)]
        )
    table(
        ["Target", "s", "Peak MB", "Contrast error", "Full model's", "Coverage", "Speed-up"], rows
    )
