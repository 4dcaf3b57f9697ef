"""The layout search with nothing given, on 32 electrodes."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import interleaved, table
from eit_runner.data.read_options import ReadOptions
from eit_runner.data.tank_options import TankOptions
from eit_runner.diagnostics.homogeneous_fit import ring_resistance
from eit_runner.readers.layout_finder import LayoutFinder
from eit_runner.readers.layouts.layout import Layout
from eit_runner.readers.reading import Recording

_LAYOUTS = {
    "Adjacent, 928 values": Layout(32, "skip", order="rotating", driven=False),
    "Skip 4 with the driven electrodes, 1,024 values": Layout(32, "skip", 4, 4),
}


def run(scratch: Path) -> None:
    rows, rng = [], np.random.default_rng(0)
    for name, layout in _LAYOUTS.items():
        frame, searches = layout.wiring.voltages(ring_resistance(32)), {}
        for count in (1, 100, 10_000):
            path = scratch / f"{count}.npy"
            np.save(path, frame * (1 + 0.01 * rng.standard_normal((count, len(frame)))))
            data, empty = (Recording([p], ReadOptions()) for p in (path, scratch / "1.npy"))
            finder = LayoutFinder(data, empty)
            assert finder.candidates(TankOptions())[0].layout == layout
            searches[str(count)] = partial(finder.candidates, TankOptions())
        rows.append([name, *interleaved(searches, rounds=3).values()])
    table(["Layout", "1 frame, s", "100 frames", "10,000 frames"], rows)
