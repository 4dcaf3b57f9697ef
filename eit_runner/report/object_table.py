"""``objects.csv``."""

from collections.abc import Sequence
from pathlib import Path

from eit_runner.report.scoring import Outcome
from eit_runner.report.tables import write_csv
from eit_runner.solvers.outlines.solver import Objects


def write_objects(path: Path, outcome: Outcome) -> None:
    """Write one row for each object of each frame. docs/outlines.md describes the columns."""
    result, rows = outcome.result, list[Sequence[object]]()
    d = result.mesh.dimension
    quantities = [*"xyz"[:d], "area" if d == 2 else "volume", "conductivity"]
    limited = [name + end for name in quantities for end in ("", "_low", "_high")]
    for frame, findings in enumerate(outcome.findings):
        assert isinstance(findings, Objects)
        for number, found in enumerate(findings.objects, start=1):
            intervals = (*found.centroid, found.size, found.conductivity)
            values = [value for interval in intervals for value in interval]
            which = (frame + 1, result.frame_names[frame], number, found.kind)
            rows.append([*which, *values, found.bound, outcome.flags[frame]])
    write_csv(path, ["frame", "name", "object", "kind", *limited, "bound", "flags"], rows)
