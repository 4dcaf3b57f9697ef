"""``objects.csv``: the objects that ``solver=outline`` found, with their credible intervals."""

from collections.abc import Sequence
from pathlib import Path

from eit_runner.report.tables import write_csv
from eit_runner.result import Result
from eit_runner.solvers.outlines.solver import Objects


def write_objects(path: Path, result: Result) -> None:
    """Write one row for each object of each frame. docs/outlines.md describes the columns."""
    dimension = result.mesh.dimension
    quantities = [*"xyz"[:dimension], "area" if dimension == 2 else "volume", "conductivity"]
    interval_columns = [name + suffix for name in quantities for suffix in ("", "_low", "_high")]
    flag_codes = result.flag_codes
    rows: list[Sequence[object]] = []
    for frame, findings in enumerate(result.findings):
        assert isinstance(findings, Objects)
        for number, found in enumerate(findings.objects, start=1):
            intervals = (*found.centroid, found.size, found.conductivity)
            values = [value for interval in intervals for value in interval]
            identity = (frame + 1, result.frame_names[frame], number, found.kind)
            rows.append([*identity, *values, found.bound, flag_codes[frame]])
    write_csv(path, ["frame", "name", "object", "kind", *interval_columns, "bound", "flags"], rows)
