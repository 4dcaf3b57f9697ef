"""What a complex frame costs beside a real one, and whether both parts' error bars hold."""

import statistics
from pathlib import Path

import numpy as np

from benchmarks.measuring import DATA, command, prepare, table
from eit_runner.solvers.map_estimate import GaussNewton

_TWO_OBJECTS = (
    "data.target=[{shape:disk,center:[-0.06,0.02],radius:0.035,ratio:0.5},"
    "{shape:disk,center:[0.06,-0.03],radius:0.035,susceptivity:2.05e-4}]"  # a phase of 0.6 rad
)
_CASES = {
    "Two objects, pr1": (_TWO_OBJECTS,),
    "Two objects, log_smooth": (_TWO_OBJECTS, "prior=log_smooth"),
    "The same, full model": (_TWO_OBJECTS, "prior=log_smooth", "solver=fem"),
    "Sciospec series": (
        "experiment=sciospec",
        f"data.path={DATA}/sciospec",
        "data.reference_frames=1-20",
    ),
    "ACT3": ("experiment=act3", f"data.path={DATA}/act3/Rensselaer_EIT_Phantom.mat"),
}


def cost(scratch: Path) -> None:
    rows = []
    for name, overrides in _CASES.items():
        if "data.path" in "".join(overrides) and not DATA.is_dir():
            continue
        cases = [prepare(scratch, *overrides, f"data.complex={c}") for c in ("false", "true")]
        steps = [GaussNewton(warm_start=len(c.frames) > 1).start(c.posterior).step for c in cases]
        rounds = [
            [statistics.mean(step(frame).seconds for frame in case.frames) for _ in range(3)][-1]
            for _ in range(5)
            for case, step in zip(cases, steps, strict=True)
        ]
        real, both = np.median(np.reshape(rounds, (-1, 2)), axis=0).tolist()
        rows.append([name, 1e3 * real, 1e3 * both, both / real])
    table(["Frame", "Real ms", "Complex ms", "Ratio"], rows)


def coverage(scratch: Path) -> None:
    line = (
        "data.complex=true",
        "data.target=prior_sample",
        "data.frames=40",
        "compare_to_fem=false",
    )
    rows = []
    for prior in ("pr1", "log_smooth"):
        metrics = command(scratch, *line, f"prior={prior}", "susceptivity.std=0.2").metrics
        rows.append([prior, metrics["coverage.2std"], metrics["coverage.susceptivity_2std"]])
    table(["Prior", "Conductivity within 2 std", "Susceptivity"], rows)


def run(scratch: Path) -> None:
    cost(scratch)
    coverage(scratch)
