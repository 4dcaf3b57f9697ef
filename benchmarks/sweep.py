"""A truncation sweep with a warm cache, and one ten times as long."""

from pathlib import Path

from benchmarks.measuring import command, table

_GRID = ("-m", "compare_to_fem=false", "pod.n_sigma=range(15,55,5)", "pod.n_u=range(20,50,5)")


def run(scratch: Path) -> None:
    command(scratch, *_GRID)
    usages = {48 * n: command(scratch, *_GRID, f"seed=range({n})") for n in (1, 10)}
    table(
        ["Jobs", "s a job", "Peak MB"], [[n, u.seconds / n, u.megabytes] for n, u in usages.items()]
    )
