"""``samples.nc``: thinned posterior samples, as NetCDF in the layout that ArviZ reads."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from eit_runner.files import atomic
from eit_runner.report.scoring import Outcome
from eit_runner.solvers.sampling.samples import Samples

FORMAT_VERSION = 1
# ArviZ's name for each statistic of a draw, and ours.
_STATISTICS = {
    "lp": "log_density",
    "acceptance_rate": "acceptance",
    "diverging": "diverged",
    "n_steps": "steps",
}


def save_samples(path: Path, outcome: Outcome, thin: int) -> None:
    """Write every ``thin``-th draw of each frame. docs/results.md lists the variables."""
    frames = [each for each in outcome.findings if isinstance(each, Samples)]
    chains, draws, parameters = frames[0].chains.parameters.shape
    nodes = outcome.result.mesh.nodes
    axes = {
        "chain": np.arange(chains),
        "draw": np.arange(0, draws, thin),
        "frame": np.arange(1, len(frames) + 1),
    }
    places = {"node": np.arange(len(nodes))}

    def stacked(name: str) -> Any:
        return np.stack([getattr(each.chains, name)[:, ::thin] for each in frames], axis=2)

    with atomic(path) as temporary, h5netcdf.File(temporary, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        group = _group(file, "posterior", axes | places | {"parameter": np.arange(parameters)})
        group.create_variable("parameters", (*axes, "parameter"), data=stacked("parameters"))
        conductivity = group.create_variable("conductivity", (*axes, "node"), np.float32)
        conductivity.attrs["units"] = "S/m"
        for index, samples in enumerate(frames):
            conductivity[:, :, index] = samples.conductivity(thin)

        group = _group(file, "sample_stats", axes)
        for stored, name in _STATISTICS.items():
            values = stacked(name)
            if values.dtype == bool:  # NetCDF has no such type, and xarray marks bytes like this
                variable = group.create_variable(stored, tuple(axes), data=values.astype(np.int8))
                variable.attrs["dtype"] = "bool"
            else:
                group.create_variable(stored, tuple(axes), data=values)

        group = _group(file, "constant_data", places | {"axis": np.arange(nodes.shape[1])})
        group.create_variable("nodes", ("node", "axis"), data=nodes).attrs["units"] = "m"


def _group(file: Any, name: str, coordinates: Mapping[str, Any]) -> Any:
    group = file.create_group(name)
    group.attrs["inference_library"] = "eit-runner"
    for axis, values in coordinates.items():
        group.dimensions[axis] = len(values)
        group.create_variable(axis, (axis,), data=values)
    return group
