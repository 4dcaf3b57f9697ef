"""Test tanks that no prior's generator draws, measured by an imperfect instrument.

Each cell of a much finer mesh is wholly inside or outside an object, so neither the mesh nor the
treatment of cut cells is the inversion's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely import affinity

from eit_runner.arrays import Floats, Indices
from eit_runner.bayes.instrument import Instrument
from eit_runner.bayes.noise import Noise
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import resistance_matrix
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.slices import PIXELS, pixel_centres

FAMILIES = ("plain", "thin", "large", "concave", "small beside large", "wall", "dropped")
# What noise=auto learns on the KTC2023 training files.
NOISE = Noise(
    3e-3,
    2e-4,
    background_drift=0.02,
    contact_drift=5e-3,
    common_mode=0.02,
    current_error=4e-3,
    gain_error=3e-4,
    leakage=3e-3,
    electrode_error=3e-3,
)
# Of the errors that are the same in the reference: currents, gains, log contact impedances.
_CURRENTS, _GAINS, _CONTACTS = 0.023, 0.015, 0.5


@dataclass(frozen=True)
class Item:
    """An outline in a tank of radius 1, and its conductivity over the background's."""

    outline: shapely.Polygon
    ratio: float


def _outline(kind: str, rng: np.random.Generator) -> shapely.Polygon:
    width = rng.uniform(0.22, 0.36)
    strokes = {
        "bar": [[(0, 0), (1, 0)]],
        "L": [[(0, 2), (0, 0), (rng.uniform(1.2, 2), 0)]],
        "U": [[(-0.8, 1.6), (-0.8, 0), (0.8, 0), (0.8, 1.6)]],
        "T": [[(-1, 0), (1, 0)], [(0, 0), (0, 1.8)]],
        "cross": [[(-1.2, 0), (1.2, 0)], [(0, -1.2), (0, 1.2)]],
        "Z": [[(-1, 1), (0, 1), (0, -0.6), (1, -0.6)]],
        "arc": [[(1.2 * math.cos(t), 1.2 * math.sin(t)) for t in np.linspace(0, 3.4, 16)]],
    }
    if kind in strokes:
        width = 1 / rng.uniform(8, 16) if kind == "bar" else width
        return shapely.MultiLineString(strokes[kind]).buffer(width, cap_style=3, join_style=2)
    corners = {"disc": 64, "triangle": 3, "rectangle": 4}[kind]
    turns = math.tau * (np.arange(corners) + 0.5) / corners
    stretch = 1.0 if kind == "disc" else rng.uniform(1, 1.7)
    return shapely.Polygon(np.column_stack([stretch * np.cos(turns), np.sin(turns)]))


_CONVEX, _CONCAVE = ("disc", "disc", "triangle", "rectangle"), ("L", "U", "T", "cross", "Z", "arc")


def phantom(family: str, rng: np.random.Generator, agar: bool = False) -> list[Item]:
    """Draw one to three separate objects, of which the first belongs to ``family``.

    They are insulators and metals, or with ``agar`` 1.5 to 3 times more or less conductive.
    """
    tank = shapely.Point(0, 0).buffer(1, 64)
    items: list[Item] = []
    for index in range(rng.integers(1 + (family == "small beside large"), 4)):
        own = family if index == 0 else "small" if (family, index) == (FAMILIES[4], 1) else "plain"
        kinds, radii = {
            "thin": (("bar",), (0.16, 0.24)),
            "large": (_CONVEX, (0.4, 0.55)),
            "concave": (_CONCAVE, (0.25, 0.38)),
            "small beside large": (_CONVEX, (0.33, 0.45)),
            "small": (_CONVEX, (0.09, 0.14)),
        }.get(own, (_CONVEX, (0.15, 0.3)))
        shape = _outline(str(rng.choice(kinds)), rng)
        size = rng.uniform(*radii) * math.sqrt(math.pi / shape.area)
        shape = affinity.translate(shape, -shape.centroid.x, -shape.centroid.y)
        shape = affinity.scale(shape, size, size, origin=(0, 0))
        for _ in range(2000):
            # KTC2023 drops electrodes from the top, counter-clockwise.
            angle = rng.uniform(1.7, 3.3) if own == "dropped" else rng.uniform(0, math.tau)
            distance = rng.uniform(0.55, 0.8) if own == "dropped" else math.sqrt(rng.random())
            placed = affinity.rotate(shape, rng.uniform(0, 360))
            placed = affinity.translate(
                placed, distance * math.cos(angle), distance * math.sin(angle)
            )
            gaps = [placed.distance(item.outline) for item in items]
            if own == "wall":
                fits = 0.001 < placed.difference(tank).area / placed.area < 0.12
            else:
                fits = tank.buffer(-0.06).contains(placed)
            if fits and min(gaps, default=1) > 0.1 and (own != "small" or gaps[0] < 0.25):
                strength = rng.uniform(1.5, 3) if agar else 1e4
                items.append(Item(placed.intersection(tank), strength ** rng.choice([-1, 1])))
                break
    return items


def ratios(items: Sequence[Item], mesh: Mesh, points: Floats) -> Floats:
    """Return the conductivity over the background's at ``points`` of the disk ``mesh``."""
    values, scaled = np.ones(len(points)), (points - mesh.centre) / (mesh.diameter / 2)
    for item in items:
        values[shapely.contains_xy(item.outline, scaled)] = item.ratio
    return values


def labels(items: Sequence[Item], mesh: Mesh) -> Indices:
    values = ratios(items, mesh, pixel_centres(mesh)).reshape(PIXELS, PIXELS)
    return np.asarray((values < 1) + 2 * (values > 1))


def measure(
    tanks: Sequence[Sequence[Item]], fine: Mesh, protocol: Protocol, background: float, seed: int
) -> tuple[Floats, Floats]:
    """Return a reference, and a frame for each of ``tanks``, V."""
    rng, fem, count = np.random.default_rng(seed), electrode_model(fine), fine.n_electrodes
    impedance = 1e-4 * np.exp(_CONTACTS * rng.standard_normal(count))
    instrument = replace(
        Instrument.ideal(protocol, fine, background),
        current_factors=1 + _CURRENTS * rng.standard_normal(len(protocol.currents)),
        gain_errors=_GAINS * rng.standard_normal(count),
    )
    frames = []
    for index, items in enumerate([[], *tanks]):
        drift = math.exp((NOISE.background_drift or 0.0) * rng.standard_normal()) if index else 1.0
        conductivity = drift * background * ratios(items, fine, fine.cell_centres)
        resistance = resistance_matrix(
            fem.response(fem.cell_fields(conductivity, impedance)), count
        )
        voltages = instrument.voltages(resistance)
        error = NOISE.std(voltages) * rng.standard_normal(len(voltages))
        for name, columns in instrument.columns(resistance).items():
            if index and name != "background_drift":
                error += getattr(NOISE, name) * columns @ rng.standard_normal(columns.shape[1])
        frames.append(voltages + error)
    return frames[0], np.array(frames[1:])
