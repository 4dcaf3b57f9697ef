"""A sweep's jobs as rows of a table, and ``summary.csv``."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eit_runner.report.tables import write_csv

FORMAT_VERSION = 1


@dataclass(frozen=True, slots=True)
class Row:
    """One job of a sweep.

    Attributes:
        cause: Why it did not finish, if so.
        varied: Its values of the keys that differ between jobs.
        subdir: Its folder's path within the sweep's, which may be nested.
    """

    folder: Path
    name: str
    status: str
    cause: str
    varied: dict[str, str]
    metrics: dict[str, float]
    warnings: str
    subdir: str = ""

    @property
    def job(self) -> str:
        """What the report calls this job: by default its number."""
        return self.subdir or self.folder.name

    @property
    def finished(self) -> bool:
        return self.status == "FINISHED"


def varied_keys(rows: Sequence[Row]) -> list[str]:
    """Return the swept keys, in the order in which they first occur."""
    return list(dict.fromkeys(key for row in rows for key in row.varied))


def write_summary(path: Path, rows: Sequence[Row]) -> None:
    keys = varied_keys(rows)
    metrics = sorted({name for row in rows for name in row.metrics})
    # pod.n_u is a key and a metric. The key's column keeps the name.
    titles = [f"{name} (result)" if name in keys else name for name in metrics]
    header = ["job", "name", "status", *keys, *titles, "cause", "warnings", "format_version"]
    lines = (
        [
            *(row.job, row.name, row.status),
            *(row.varied.get(key, "") for key in keys),
            *(row.metrics.get(name, "") for name in metrics),
            *(row.cause, row.warnings, FORMAT_VERSION),
        ]
        for row in rows
    )
    write_csv(path, header, lines)


def pareto_front(points: Sequence[tuple[float, float]]) -> list[int]:
    """Return the indices of the non-dominated points, where lower is better in both coordinates.

    They are in the order of their first coordinate.
    """
    front: list[int] = []
    for index in sorted(range(len(points)), key=points.__getitem__):
        if not front or points[index][1] < points[front[-1]][1]:
            front.append(index)
    return front
