"""Whether a class that is given a probability occurs that often. It draws reliability.png."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.measuring import table
from benchmarks.sampling import sampler, samples_of
from eit_runner.arrays import Floats

_PHANTOMS, _RESAMPLES = 30, 500
_EDGES = np.array([0.0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1.0])
_TANK = ("protocol=adjacent", "mesh.elements=1200", f"data.frames={_PHANTOMS}")
_SHORT = ("solver.chains=2", "solver.draws=100", "solver.warmup=60")
_CASES = {
    "log_smooth, its own samples": ("prior=log_smooth", "data.target=prior_sample"),
    "inclusions, random objects": ("prior=inclusions", "data.target=inclusions"),
    "log_smooth, random objects": ("prior=log_smooth", "data.target=inclusions"),
}


def tally(scratch: Path, *overrides: str) -> Floats:
    """Return each bin's area, and its sums of probability and of truth, (phantoms, 3, bins).

    The resistive and the conductive class are pooled. The background is their complement.
    """
    solver, posterior, dataset = sampler(scratch, *_TANK, *_SHORT, *overrides)
    assert dataset.truth.conductivity is not None
    weights, sums = np.tile(posterior.mesh.node_weights, 2), []
    for seed, frame in enumerate(dataset.measurements):
        found = samples_of(replace(solver, seed=seed).estimate(posterior, frame))
        stated = found.class_probability[:, 1:].T.ravel()
        contrast = np.log(dataset.truth.conductivity[seed] / dataset.truth.background)
        true = np.concatenate([contrast < -solver.resistive, contrast > solver.conductive])
        bins = np.digitize(stated, _EDGES[1:-1])
        sums.append([np.bincount(bins, weights * x, len(_EDGES) - 1) for x in (1, stated, true)])
    return np.array(sums)


def run(scratch: Path) -> None:
    figure = Figure((5.2, 4.6), layout="constrained")
    ax, rows = figure.subplots(), []
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=1)
    for name, overrides in _CASES.items():
        sums = tally(scratch, *overrides)
        area, stated, true = sums.sum(axis=0)
        # Neighbouring nodes are no independent trials, so whole phantoms are resampled.
        resampled = np.random.default_rng(0).choice(sums, (_RESAMPLES, len(sums))).sum(axis=1)
        band = np.nanquantile(resampled[:, 2] / resampled[:, 0], [0.025, 0.975], axis=0)
        (line,) = ax.plot(stated / area, true / area, "o-", markersize=4, label=name)
        ax.fill_between(stated / area, *band, color=line.get_color(), alpha=0.15, linewidth=0)
        gaps = np.abs(stated - true)
        rows.append([name, gaps.sum() / area.sum(), (gaps / area).max(), *(true / area).tolist()])
    bins = [f"{low:g} to {high:g}" for low, high in pairwise(_EDGES)]
    table(["Prior and phantoms", "Mean gap", "Largest gap", *bins], rows)
    ax.set(xlabel="Stated probability of the class", ylabel="Share of the area that has it")
    ax.legend(frameon=False)
    path = Path("outputs/reliability.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"\nFigure: {path}")
