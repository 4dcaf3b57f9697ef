"""Objects in a flat background: from their parameters to the response, and its Jacobian."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eit_runner.arrays import Floats, Indices
from eit_runner.forward.cut_cells import filled_shares, mixing_weights
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.response import flat_pairs
from eit_runner.solvers.outlines.level_set import LevelSets

# An insulator or a metal differs from the background by this factor; no data tell it from more.
_EXTREME = 1e3
_STRONGEST = (_EXTREME - 1) / (_EXTREME + 1)
# A weaker object than e^-5 in contrast is no object.
_WEAKEST_LEVEL = -5.0
# Cells whose products are held at once: 4 MB with 32 electrodes.
_BATCH = 1024


def log_ratio_of(sign: int, level: ArrayLike) -> Floats:
    """Return an object's log conductivity ratio.

    Its ``level`` is at most 0, and is the log of the size of the contrast (σ - σ₀) / (σ + σ₀). A
    small object's signal is contrast times size, so level and log size trade along a straight line.
    """
    return 2 * sign * np.arctanh(_STRONGEST * np.exp(level))


@dataclass(frozen=True, eq=False)
class Body:
    """Objects in a background. Later objects cover earlier ones.

    Attributes:
        signs: -1 for each resistive object and 1 for each conductive one.
        objects: Each one's level, and then its outline's parameters, (objects, parameters).
    """

    signs: tuple[int, ...]
    objects: Floats

    @property
    def parameters(self) -> Floats:
        return self.objects.flatten()

    @property
    def levels(self) -> Indices:
        """The levels' places among ``parameters``."""
        return np.arange(len(self.signs)) * self.objects.shape[1]

    @property
    def log_ratios(self) -> list[float]:
        return list(map(float, map(log_ratio_of, self.signs, self.objects[:, 0])))

    def at(self, parameters: Floats) -> "Body":
        objects = parameters.reshape(self.objects.shape).copy()
        objects[:, 0] = objects[:, 0].clip(_WEAKEST_LEVEL, 0.0)
        return Body(self.signs, objects)

    def without(self, *indices: int) -> "Body":
        kept = [index for index in range(len(self.signs)) if index not in indices]
        return Body(tuple(self.signs[k] for k in kept), self.objects[kept])

    def adding(self, sign: int, level: float, outline: Floats) -> "Body":
        objects = np.vstack([self.objects, np.append(level, outline)])
        return Body((*self.signs, sign), objects)


class Layer(NamedTuple):
    """One object on the mesh: φ at the nodes, and ``filled_shares`` of the cells it reaches."""

    values: Floats
    cells: Indices
    shares: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class SolvedBody:
    """A body on the mesh, with its fields. ``conductivity`` is each cell's, S/m."""

    body: Body
    layers: list[Layer]
    conductivity: Floats
    fields: Floats
    response: Floats


@dataclass(frozen=True, eq=False)
class BodyModel:
    """The electrode model of bodies with sharp objects.

    The background is the calibrated one, S/m: its drift is a term of the noise.
    """

    fem: ElectrodeModel
    level_sets: LevelSets
    background: float
    contact_impedance: Floats

    def empty(self) -> Body:
        return Body((), np.zeros((0, 1 + self.level_sets.n_parameters)))

    def layer(self, outline: Floats) -> Layer:
        values = self.level_sets.values(outline)
        shares, slopes = filled_shares(values[self.fem.mesh.cells])
        cells = np.flatnonzero(shares > 0)
        return Layer(values, cells, shares[cells], slopes[cells])

    def solve(self, body: Body) -> SolvedBody:
        layers = [self.layer(parameters[1:]) for parameters in body.objects]
        logs = np.zeros(len(self.fem.mesh.cells))
        for layer, log_ratio in zip(layers, body.log_ratios, strict=True):
            weights = mixing_weights(layer.shares, log_ratio)[0]
            logs[layer.cells] += weights * (log_ratio - logs[layer.cells])
        conductivity = self.background * np.exp(logs)
        fields = self.fem.cell_fields(conductivity, self.contact_impedance)
        return SolvedBody(body, layers, conductivity, fields, self.fem.response(fields))

    def outline_jacobian(self, outline: Floats, layer: Layer) -> tuple[Indices, Floats]:
        """Return the cut ones among the layer's cells, and the derivatives of their shares."""
        cut = np.flatnonzero(layer.shares < 1)
        corners = self.fem.mesh.cells[layer.cells[cut]]
        nodes, places = np.unique(corners, return_inverse=True)
        starts = np.arange(len(cut) + 1) * corners.shape[1]
        spread = (layer.slopes[cut].ravel(), places.ravel(), starts)
        by_node = sparse.csr_array(spread, shape=(len(cut), len(nodes)))
        return cut, by_node @ self.level_sets.jacobian(outline, nodes)

    def jacobian(self, solved: SolvedBody) -> Floats:
        """Differentiate the response by the body's parameters, (responses, parameters)."""
        body, gradients = solved.body, self._gradients(solved)
        below, painted = np.zeros(len(gradients)), []
        for layer, log_ratio in zip(solved.layers, body.log_ratios, strict=True):
            step = log_ratio - below[layer.cells]
            weights, by_share, by_level = mixing_weights(layer.shares, log_ratio)
            painted.append((weights, step * by_share, weights + step * by_level, log_ratio))
            below[layer.cells] += weights * step
        rows: list[Floats] = [np.zeros((0, len(solved.response)))]
        showing = np.ones(len(gradients))  # through the later objects
        for index in reversed(range(len(painted))):
            layer, (weights, by_share, by_level, log_ratio) = solved.layers[index], painted[index]
            own, seen = gradients[layer.cells], showing[layer.cells]
            cut, by_outline = self.outline_jacobian(body.objects[index, 1:], layer)
            by_outline *= (seen * by_share)[cut, None]
            rows.append(by_outline.T.astype(np.float32) @ _products(own[cut]))
            rows.append(math.sinh(log_ratio) * _summed(own, seen * by_level)[None])
            showing[layer.cells] *= 1 - weights
        return -np.vstack(rows[::-1]).T

    def sensitivities(self, solved: SolvedBody, groups: sparse.csr_array) -> Floats:
        """Differentiate the response along the log conductivities ``groups`` (k, cells)."""
        gradients, total = (
            self._gradients(solved),
            np.zeros((groups.shape[0], len(solved.response))),
        )
        by_cell = sparse.csc_array(groups, dtype=np.float32)
        for start in range(0, len(gradients), _BATCH):
            total -= by_cell[:, start : start + _BATCH] @ _products(
                gradients[start : start + _BATCH]
            )
        return total.T

    @cached_property
    def _shape_gradients(self) -> Floats:
        return self.fem.space.weighted_gradients()

    def _gradients(self, solved: SolvedBody) -> Floats:
        """Return G, (cells, points, fields): ``GᵀG`` is a cell's part of the resistances."""
        gradients = self._shape_gradients @ solved.fields[self.fem.space.cell_unknowns]
        return (gradients * np.sqrt(solved.conductivity)[:, None, None]).astype(np.float32)


def _products(gradients: Floats) -> Floats:
    count = gradients.shape[2]
    products = np.ascontiguousarray(gradients.transpose(0, 2, 1)) @ gradients
    return products.reshape(len(gradients), count * count).take(flat_pairs(count), axis=1)


def _summed(gradients: Floats, weights: Floats) -> Floats:
    count = gradients.shape[2]
    weighted = (gradients * weights.astype(np.float32)[:, None, None]).reshape(-1, count)
    return (weighted.T @ gradients.reshape(-1, count)).take(flat_pairs(count)).astype(np.float64)
