"""What learning the instrument costs, and how wide it leaves a reduced posterior."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import eit_runner
from benchmarks.measuring import DATA, interleaved, prepare, table
from eit_runner.arrays import Floats
from eit_runner.bayes.posterior import Posterior
from eit_runner.threads import single_threaded_blas

_KIT4 = ("experiment=kit4", f"data.archive={DATA}/kit4", "data.case=4_4")
_SCIOSPEC = ("experiment=sciospec", f"data.path={DATA}/sciospec", "data.reference_frames=1-20")


def _cold(posterior: Posterior, frame: Floats, checked: bool) -> Callable[[], object]:
    step = eit_runner.GaussNewton(warm_start=False).start(posterior).step
    return lambda: step(frame).flags if checked else step(frame)


def _cost(scratch: Path, name: str, overrides: tuple[str, ...]) -> list[object]:
    fixed, learned = (prepare(scratch, *overrides, f"noise={n}") for n in ("paper", "auto"))
    dataset, size = fixed.dataset, (fixed.posterior.n_sigma, fixed.posterior.n_u)
    same = prepare(scratch, *overrides, f"pod.n_sigma={size[0]}", f"pod.n_u={size[1]}")
    body = (fixed.posterior.mesh, fixed.posterior.prior, dataset.protocol, dataset.reference)
    make = partial(eit_runner.Problem, *body, frames=dataset.measurements)
    seconds = []
    for noise in (eit_runner.Noise(0.01), "auto"):
        started = time.perf_counter()
        make(noise=noise)
        seconds.append(time.perf_counter() - started)
    frame = fixed.frames[np.linalg.norm(fixed.frames - fixed.frames[0], axis=1).argmax()]
    cases = {"fixed": fixed, "same": same, "learned": learned}
    calls = {key: _cold(case.posterior, frame, key != "fixed") for key, case in cases.items()}
    online = interleaved(calls, rounds=3)
    ratios = [online[key] / online["fixed"] for key in ("same", "learned")]
    sizes = [f"{case.posterior.n_sigma}, {case.posterior.n_u}" for case in (fixed, learned)]
    return [name, seconds[1] - seconds[0], 1e3 * online["fixed"], *ratios, *sizes]


def _widths(scratch: Path) -> None:
    widths = []
    for solver in ("pod", "fem"):
        case = prepare(scratch, *_SCIOSPEC, f"solver={solver}")
        estimates = eit_runner.GaussNewton().run(case.posterior, case.frames[::10])
        weights = case.posterior.mesh.node_weights
        widths.append(np.array([np.asarray(e.std) / e.conductivity for e in estimates]) @ weights)
    ratios = widths[0] / widths[1]
    header = ["Sciospec frames", "Reduced over full width, mean", "Largest"]
    table(header, [[len(ratios), f"{ratios.mean():.3f}", f"{ratios.max():.3f}"]])


def run(scratch: Path) -> None:
    if not (DATA / "sciospec").is_dir():
        print(f"Skipped: {DATA} is absent. See docs/development.md.")
        return
    header = ["Tank", "Learning s", "Fixed noise ms", "Learned, same modes", "Learned, default"]
    with single_threaded_blas():
        rows = [_cost(scratch, *tank) for tank in (("KIT4", _KIT4), ("Sciospec", _SCIOSPEC))]
        table([*header, "Modes, fixed", "Modes, default"], rows)
        _widths(scratch)
