"""One frame, from the prior mean to convergence, against the full model and the floor."""

import resource
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import floor
from benchmarks.measuring import DATA, interleaved, prepare, table
from eit_runner.live.building import live_model


def run(scratch: Path) -> None:
    cases = {
        "solver=fem": prepare(scratch, "solver=fem"),
        # The online cost does not depend on the number of samples.
        "pod=paper": prepare(scratch, "pod=paper", "pod.samples=1000"),
        "pod=shared": prepare(scratch),
        "pod=shared, solver.compiled=false": prepare(scratch, "solver.compiled=false"),
        "solver=linear": prepare(scratch, "solver=linear"),
    }
    if (DATA / "kit4").is_dir():
        kit4 = ("experiment=kit4", "data.case=4_4", f"data.archive={DATA / 'kit4'}")
        cases["KIT4 4_4, pod=shared noise=paper"] = prepare(scratch, *kit4, "noise=paper")
    shared = cases["pod=shared"]
    series = prepare(scratch, "data.frames=100", "data.turn=0.0628")
    model = live_model(series.posterior)

    calls: dict[str, Callable[[], object]] = {name: case.image for name, case in cases.items()}
    calls["series"] = lambda: [model(frame, warm_start=True) for frame in series.frames]
    calls |= {
        "double": floor.matrix_product(np.float64),
        "single": floor.matrix_product(np.float32),
    }
    seconds = interleaved(calls, rounds=3)

    rows = []
    for name, case in cases.items():
        ratio = "" if "KIT4" in name else seconds["solver=fem"] / seconds[name]
        unknowns = case.solver.objective.model.n_parameters
        rows.append([name, unknowns, case.error(), 1e3 * seconds[name], ratio])
    table(["Solver", "Unknowns", "Contrast error", "ms", "Times fem"], rows)

    rates = [floor.PRODUCT_FLOPS / seconds[name] for name in ("double", "single")]
    flops = floor.counted_flops(shared)
    least = flops[0] / rates[0] + flops[1] / rates[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"\nFloor: {flops[0] / 1e6:.2f} Mflop at {rates[0] / 1e9:.1f} Gflop/s in double and "
        f"{flops[1] / 1e6:.2f} at {rates[1] / 1e9:.1f} in single take {1e3 * least:.3f} ms."
        f"\npod=shared takes {seconds['pod=shared'] / least:.2f} times that."
        f"\nWarm series, Python API: {len(series.frames) / seconds['series']:,.0f} frames/s."
        f"\nPeak memory: {peak:.0f} MB."
    )
