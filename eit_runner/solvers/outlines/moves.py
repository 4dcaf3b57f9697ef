"""Other sets of objects that are worth a try: one more, one fewer, one split, or two merged."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.clusters import cell_patches
from eit_runner.solvers.outlines.bodies import Body, BodyModel
from eit_runner.solvers.outlines.fitting import Fit
from eit_runner.solvers.outlines.level_set import UNIT_BALL

# More objects than this are beyond what a ring of electrodes can tell apart.
_MOST_OBJECTS = 12
# New objects are looked for in this many patches, as blobs of these radii over the diameter.
_PATCHES, _RADII = {2: 300, 3: 600}, (0.03, 0.08)
# The start outlines what exceeds this share of the strongest contrast.
_START_SHARE = 0.5
# A neck shows when an object falls apart as φ is lowered by one of these.
_EROSIONS = (0.0, 0.15, 0.3, 0.45)
# Objects whose outlines would meet if each grew by this many radii may be one.
_NEAR = 0.2
# The halves of a split object start this share of the distance between their cores apart.
_CLEFT = 0.3
# A removal is tried if its linearised loss is within this factor of what it saves.
_WORTH_A_TRY = 3.0
# The prior variance of a new blob's log conductivity.
_BLOB_VARIANCE = 4.0
# Moves count as the same within a cell of a grid with this many steps across the body.
_GRID = 8


@dataclass(frozen=True)
class Move:
    """A body to try. ``name`` is the same if a later round proposes the same change."""

    name: tuple[object, ...]
    body: Body


@dataclass(frozen=True, eq=False)
class Moves:
    """Proposes changes to the bodies of ``model``."""

    model: BodyModel

    @cached_property
    def patches(self) -> sparse.csr_array:
        """Which cells each patch has, (patches, cells)."""
        mesh = self.model.fem.mesh
        groups = cell_patches(mesh, _PATCHES[mesh.dimension])
        starts = np.cumsum([0, *map(len, groups)])
        return sparse.csr_array((np.ones(len(mesh.cells)), np.concatenate(groups), starts))

    @cached_property
    def patch_centres(self) -> Floats:
        mesh = self.model.fem.mesh
        moments = self.patches @ (mesh.cell_measures[:, None] * mesh.cell_centres)
        return np.asarray(moments / (self.patches @ mesh.cell_measures)[:, None])

    @cached_property
    def _blobs(self) -> Floats:
        """Gaussians about each patch, (radii * patches, patches)."""
        distances = cdist(self.patch_centres, self.patch_centres) / self.model.fem.mesh.diameter
        return np.vstack([np.exp(-((distances / radius) ** 2)) for radius in _RADII])

    def _around(self, field: Floats, nodes: Indices) -> Floats:
        """Return the outline of the part of ``field > 0`` that has ``nodes``."""
        own = -np.abs(field)
        own[nodes] = field[nodes]
        return self.model.level_sets.following(own)

    def start(self, ratio: Floats) -> Body:
        """Outline the strong regions of a smooth image, given over its background."""
        contrast, body = (ratio - 1) / (ratio + 1), self.model.empty()
        threshold, found = _START_SHARE * np.abs(contrast).max(), []
        for sign in (-1, 1):
            field = sign * contrast - threshold
            found += [(sign, field, nodes) for nodes in self.model.level_sets.pieces(field > 0)]
        weights = self.model.fem.mesh.node_weights
        found.sort(key=lambda each: -weights[each[2]].sum())
        for sign, field, nodes in found[: _MOST_OBJECTS // 2]:
            level = math.log(np.abs(contrast[nodes]).max())
            body = body.adding(sign, level, self._around(field, nodes))
        return body

    def removals(self, fit: Fit, price: float) -> Iterator[Move]:
        """Yield the body without each object whose signal the others could nearly give."""
        body, found = fit.body, []
        for index, first in enumerate(body.levels):
            own = np.zeros(len(fit.precision), dtype=bool)
            own[first : first + body.objects.shape[1]] = True
            # Linear in the contrast, the level's column is the object's whole signal.
            residual = fit.residual - fit.jacobian[:, first]
            others = np.linalg.cholesky(fit.precision[np.ix_(~own, ~own)])
            pull = (
                residual @ fit.jacobian[:, ~own]
                + (fit.gradient - fit.residual @ fit.jacobian)[~own]
            )
            regained = solve_triangular(others, pull, lower=True)
            loss = residual @ residual - fit.residual @ fit.residual - regained @ regained
            saved = 2 * (np.log(np.diag(fit.factor[0])).sum() - np.log(np.diag(others)).sum())
            saved += body.objects[index] @ body.objects[index] + price
            if loss < _WORTH_A_TRY * saved:
                found.append((loss - saved, index))
        for _, index in sorted(found):
            yield Move(("remove", self._place(fit, index)), body.without(index))

    def additions(self, fit: Fit, sensitivities: Floats, least: float) -> Iterator[Move]:
        """Yield the body with a small object where that would gain most, and at least ``least``.

        This is a matched filter on the topological derivative. It counts only the part of a blob's
        signal that the present objects cannot give.
        """
        body, mesh = fit.body, self.model.fem.mesh
        if len(body.signs) >= _MOST_OBJECTS:
            return
        signals = sensitivities @ self._blobs.T
        shared = solve_triangular(fit.factor[0], fit.jacobian.T @ signals, lower=True)
        sizes = (signals**2).sum(axis=0) - (shared**2).sum(axis=0) + 1 / _BLOB_VARIANCE
        left = fit.residual + fit.jacobian @ fit.step(0.0)[0]
        amplitudes = -(left @ signals) / sizes
        gains, d = amplitudes**2 * sizes, mesh.dimension
        best = [int(np.argmax(gains * (sign * amplitudes > 0))) for sign in (-1, 1)]
        for blob in sorted(set(best), key=lambda blob: -gains[blob]):
            if gains[blob] < least:
                return
            scale, patch = divmod(blob, len(self.patch_centres))
            # A ball of contrast c acts like a log conductivity of about d c over its volume.
            strength = (
                abs(amplitudes[blob]) * self._blobs[blob] @ (self.patches @ mesh.cell_measures) / d
            )
            ball = UNIT_BALL[d]
            radius = max((strength / ball) ** (1 / d), _RADII[scale] * mesh.diameter)
            level, sign = math.log(strength / ball / radius**d), int(np.sign(amplitudes[blob]))
            centre = self.patch_centres[patch]
            outline = self.model.level_sets.ball(centre, radius)
            yield Move(
                ("add", sign, self._rounded(centre)), body.adding(sign, min(level, 0.0), outline)
            )

    def splits(self, fit: Fit) -> Iterator[Move]:
        """Yield the body with an object cut in two at a neck, or at a gap."""
        body, nodes = fit.body, self.model.fem.mesh.nodes
        for index, layer in enumerate(fit.solved.layers):
            parts = (self.model.level_sets.pieces(layer.values > erosion) for erosion in _EROSIONS)
            cores = next((found[:2] for found in parts if len(found) > 1), None)
            if cores is None or len(body.signs) >= _MOST_OBJECTS:
                continue
            first, second = (KDTree(nodes[core]).query(nodes)[0] for core in cores)
            side, changed = (second - first) / (second + first), body.without(index)
            for own in (side, -side):
                field = np.minimum(layer.values, own - _CLEFT)
                outline = self._around(field, self.model.level_sets.pieces(field > 0)[0])
                changed = changed.adding(body.signs[index], body.objects[index, 0], outline)
            yield Move(("split", self._place(fit, index)), changed)

    def merges(self, fit: Fit) -> Iterator[Move]:
        """Yield the body with two near objects of one sign as one."""
        body, layers = fit.body, fit.solved.layers
        for i, j in itertools.combinations(range(len(layers)), 2):
            first, second = layers[i].values, layers[j].values
            if body.signs[i] != body.signs[j] or np.minimum(first, second).max() < -_NEAR:
                continue
            field = np.maximum(np.maximum(first, second), np.minimum(first, second) + 2 * _NEAR)
            outline, level = self.model.level_sets.following(field), body.objects[[i, j], 0].mean()
            name = ("merge", self._place(fit, i), self._place(fit, j))
            yield Move(name, body.without(i, j).adding(body.signs[i], level, outline))

    def _place(self, fit: Fit, index: int) -> tuple[int, ...]:
        return self._rounded(self.model.level_sets.centre(fit.body.objects[index, 1:]))

    def _rounded(self, point: Floats) -> tuple[int, ...]:
        return tuple(np.round(_GRID * point / self.model.fem.mesh.diameter).astype(int).tolist())
