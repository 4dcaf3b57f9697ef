"""Error against time for our solvers and for pyEIT's, as tuned by benchmarks/tune_peers.py."""

import contextlib
import io
import statistics
import time
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.baseline import Peer, Settings, unit_disk
from benchmarks.measuring import DATA, table
from benchmarks.peer_display import Display, fit
from benchmarks.peer_plot import Entry, draw
from benchmarks.peer_tanks import TANKS, Truth, files_in, simulate
from benchmarks.tune_peers import TUNED
from eit_runner.bayes.posterior import Posterior
from eit_runner.report.segmentation import Segmenter
from eit_runner.runner.api import compose_config
from eit_runner.runner.run_log import RunLog
from eit_runner.runner.setup import (
    Setup,
    build_solver,
    open_cache,
    set_up,
)
from eit_runner.solvers.outlines.solver import Objects

_FIGURE = Path(__file__).parents[1] / "docs" / "peers.png"
# The peers and solver=outline were tuned on phantoms of seed 1.
_SEED, _PHANTOMS = 2, 12
_NAMES = {"jac": "pyEIT JAC", "greit": "pyEIT GREIT", "gn": "pyEIT Gauss-Newton"}
# A quicker solve than this, s, is timed again, once the processor's caches are warm.
_QUICK = 0.01
# solver=linear refuses the sharp prior of KTC2023.
_SMOOTH = "prior=log_smooth"


def _set_up(line: Sequence[str]) -> tuple[Setup, float]:
    """Return the problem, and the offline seconds that it costs each of our solvers."""
    config, started = compose_config(*line), time.perf_counter()
    return set_up(config, open_cache(config), RunLog()), time.perf_counter() - started


def _ours(
    names: Sequence[str], line: Sequence[str], setup: Setup, shared: float, truth: Truth
) -> Iterator[Entry]:
    """Run each solver with its defaults."""
    problem, frames = setup.problem, setup.dataset.measurements.voltages

    @cache
    def built(reduced: bool) -> tuple[Posterior, float]:
        started = time.perf_counter()
        return problem.reduce() if reduced else problem.full(), time.perf_counter() - started

    for name in names:
        # The phantoms are unrelated, so the one before is no place to start.
        cold = ["solver.warm_start=false"] * (name in ("pod", "fem"))
        config = compose_config(*line, f"solver={name}", *cold)
        settings = {k: v for k, v in vars(config.segmentation).items() if k != "enabled"}
        segmenter = Segmenter(problem.mesh, problem.prior, **settings)
        posterior, building = built(config.solver.reduced)
        started = time.perf_counter()
        step = build_solver(config, problem).start(posterior).step
        estimates = [step(frames[0])]
        # What the first frame takes beyond its solve is the solver's preparation.
        offline = time.perf_counter() - started - estimates[0].seconds
        estimates += map(step, frames[1:])
        if statistics.median(each.seconds for each in estimates) < _QUICK:
            estimates = list(map(step, frames))
        images: list[Any] = []
        seconds = []
        for estimate in estimates:
            seconds.append(estimate.seconds)
            if truth.labels is None:
                images.append(estimate.conductivity / problem.background)
            elif isinstance(estimate.findings, Objects):
                images.append(estimate.findings.labels)
            else:  # our labels need the standard deviation, so its time counts
                started, uncertainty = time.perf_counter(), estimate.uncertainty
                seconds[-1] += time.perf_counter() - started
                assert uncertainty is not None
                images.append(segmenter.labels(estimate.conductivity, uncertainty.field))
        offline += shared + building
        yield Entry(name, True, truth.error(np.array(images)), statistics.median(seconds), offline)


def _theirs(tank: str, setup: Setup, truth: Truth) -> Iterator[Entry]:
    frames = setup.dataset.measurements.voltages
    for method, tuned in yaml.safe_load(TUNED.read_text())[tank].items():
        for vectorised in (False, True) if method == "gn" else (False,):
            unit_disk.cache_clear()
            started = time.perf_counter()
            peer = Peer(setup.problem, Settings(method, **tuned["settings"], vectorised=vectorised))
            offline, changes, seconds = time.perf_counter() - started, [], []
            # Every frame costs Gauss-Newton the same, and its vectorised twin gives the images.
            for frame in frames[:1] if method == "gn" and not vectorised else frames:
                started = time.perf_counter()
                changes.append(peer.solve(frame))
                if time.perf_counter() - started < _QUICK:
                    started = time.perf_counter()
                    peer.solve(frame)
                seconds.append(time.perf_counter() - started)
            costs = statistics.median(seconds), offline
            if method == "gn" and not vectorised:
                as_shipped = costs
                continue
            images = np.array([peer.at_nodes(each) for each in changes])
            error = Display(**tuned["display"]).error(images, truth)
            hindsight = min(error, fit(images, truth).error(images, truth))
            if vectorised:
                yield Entry(_NAMES[method], False, error, *as_shipped, hindsight)
            name = _NAMES[method] + ", vectorised" * vectorised
            yield Entry(name, False, error, *costs, hindsight)


def _compare(tank: str, files: Sequence[str], truth: Truth | None, scratch: Path) -> list[Entry]:
    # Each cache starts empty, and the offline work gets one core, as pyEIT's does.
    line = (*TANKS[tank], *files, f"output_root={scratch}", "workers=1")
    smooth = (*TANKS[tank], *files, f"output_root={scratch / 'linear'}", "workers=1", _SMOOTH)
    with contextlib.redirect_stdout(io.StringIO()):
        setup, shared = _set_up(line)
        truth = truth or Truth(setup.problem.mesh, labels=setup.dataset.truth.labels)
        return [
            *_theirs(tank, setup, truth),
            *_ours(["linear"], smooth, *_set_up(smooth), truth),
            *_ours(["pod", "fem", "outline"], line, setup, shared, truth),
        ]


def run(scratch: Path) -> None:
    files, truth = simulate("simulated", _PHANTOMS, _SEED, scratch / "phantoms")
    results = {"simulated": _compare("simulated", files, truth, scratch)}
    if (folder := DATA / "ktc2023").is_dir():
        files = (*files_in(folder), f"data.truth={folder}/true*.mat")
        results["ktc2023"] = _compare("ktc2023", files, None, scratch)
    rows = [
        [
            tank,
            f"`solver={each.name}`" if each.ours else each.name,
            f"{each.error:.3f}",
            "" if each.hindsight is None else f"{each.hindsight:.3f}",
            1e3 * each.online,
            each.offline,
        ]
        for tank, entries in results.items()
        for each in entries
    ]
    table(["Data", "Method", "Error", "With hindsight", "ms a frame", "Offline, s"], rows)
    if "ktc2023" in results:
        draw(results, _FIGURE)
        print(f"\nDrew {_FIGURE}.")
    else:
        print(f"\nNo KTC2023 rows and no figure: {folder} is absent. See docs/development.md.")
