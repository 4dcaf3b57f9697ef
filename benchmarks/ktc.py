"""The four KTC2023 training targets at each of the seven levels."""

import statistics
from pathlib import Path

from benchmarks.measuring import DATA, command, table


def run(scratch: Path) -> None:
    folder = DATA / "ktc2023"
    if not folder.is_dir():
        print(f"Skipped: {folder} is absent. See docs/development.md.")
        return
    files = (
        f"data.path={folder}",
        f"data.reference={folder}/ref.mat",
        f"data.truth={folder}/true*.mat",
    )
    rows, scores = [], []
    for level in range(1, 8):
        usage = command(scratch, "experiment=ktc2023", *files, f"data.level={level}")
        scores.append(usage.metrics["ktc.score"])
        rows.append(
            [level, scores[-1], usage.metrics["time.online_s"], usage.seconds, usage.megabytes]
        )
    table(["Level", "Score", "Online s", "Whole command s", "Peak MB"], rows)
    print(f"\nMean score {statistics.mean(scores):.3f}. Level 1 includes the offline build.")
