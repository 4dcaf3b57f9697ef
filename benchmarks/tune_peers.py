"""``python -m benchmarks.tune_peers``: tune pyEIT by eit-runner sweeps, and write peers.yaml."""

import argparse
import contextlib
import io
import os
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.baseline import Settings
from benchmarks.peer_display import descend, fit
from benchmarks.peer_tanks import TANKS, Truth, simulate
from eit_runner.arrays import Floats
from eit_runner.runner.app import run_hydra

TUNED = Path(__file__).with_name("peers.yaml")
# The part peers scores on phantoms of another seed, and on real targets.
_SEED, _PHANTOMS = 1, {"simulated": 12, "ktc2023": 8}
# A smaller fall in error is chance with so few phantoms, and no reason for a slower setting.
_LEAST_GAIN = 0.002
_SHARED: dict[str, Sequence[Any]] = {
    "regularisation": (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0),
    "exponent": (0.0, 0.25, 0.5, 0.75, 1.0),
    "own_currents": (False, True),
}
_SPACING = {"spacing": (0.14, 0.1, 0.07, 0.05)}
_LADDERS: dict[str, dict[str, Sequence[Any]]] = {
    "jac": {"normalised": (False, True), **_SHARED, **_SPACING},
    "greit": {"normalised": (False, True), **_SHARED, "blur": (0.01, 0.05, 0.1), **_SPACING},
    "gn": {**_SHARED, "iterations": (2, 3, 5, 8), "decay": (0.3, 1.0), **_SPACING},
}


def _sweep(line: Sequence[str], trials: Sequence[Settings], root: Path) -> list[Floats]:
    """Run ``trials``, which differ in one key, as one sweep. Return each one's raw images."""
    folder = Path(tempfile.mkdtemp(dir=root))
    keys = [key for key in asdict(trials[0]) if key != "vectorised"]
    values = {key: dict.fromkeys(str(getattr(each, key)) for each in trials) for key in keys}
    axes = [f"+solver.{key}={','.join(each)}" for key, each in values.items()]
    own = ("--config-dir", str(Path(__file__).with_name("conf")), "-m", "solver=peer")
    # pyEIT uses no prior, noise model or segmentation of ours, so these are the cheapest.
    unused = ("prior=log_smooth", "noise=paper", "segmentation.enabled=false")
    places = (f"output_root={root}", f"hydra.sweep.dir={folder}")
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as log,
    ):
        failed = run_hydra([*own, *line, *unused, *axes, *places])
    if failed:
        raise SystemExit(log.getvalue())
    results = [np.load(folder / str(job) / "result.npz") for job in range(len(trials))]
    return [np.log(each["conductivity"] / each["background"]) for each in results]


def _tune(method: str, line: Sequence[str], truth: Truth, root: Path) -> dict[str, Any]:
    images: dict[Settings, Floats] = {}
    known: dict[Settings, float] = {}

    def errors(trials: list[Settings]) -> list[float]:
        if new := [each for each in dict.fromkeys(trials) if each not in known]:
            for each, changes in zip(new, _sweep(line, new, root), strict=True):
                images[each] = changes
                known[each] = fit(changes, truth, thorough=False).error(changes, truth)
                print(f"{known[each]:.4f}", *asdict(each).values(), flush=True)
        return [known[each] for each in trials]

    best = descend(Settings(method), _LADDERS[method], errors, least_gain=_LEAST_GAIN)
    display = fit(images[best], truth)
    return {
        "settings": {key: getattr(best, key) for key in _LADDERS[method]},
        "display": asdict(display),
        "jobs": len(known),
        "tuning_error": round(display.error(images[best], truth), 4),
    }


def main() -> None:
    parser = argparse.ArgumentParser("tune_peers", description=__doc__)
    parser.add_argument("--tanks", nargs="+", choices=TANKS, default=list(TANKS))
    parser.add_argument("--methods", nargs="+", choices=_LADDERS, default=list(_LADDERS))
    parser.add_argument("--output-root", type=Path, default=Path("outputs/peers"))
    asked = parser.parse_args()
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    root = asked.output_root.resolve()
    tuned = yaml.safe_load(TUNED.read_text()) if TUNED.exists() else {}
    for tank in asked.tanks:
        files, truth = simulate(tank, _PHANTOMS[tank], _SEED, root / tank)
        for method in asked.methods:
            print(f"\n{tank}: error,", ", ".join(asdict(Settings(method))))
            tuned.setdefault(tank, {})[method] = _tune(method, (*TANKS[tank], *files), truth, root)
            header = "# Written by: python -m benchmarks.tune_peers\n"
            TUNED.write_text(header + yaml.safe_dump(tuned, sort_keys=False))


if __name__ == "__main__":
    main()
