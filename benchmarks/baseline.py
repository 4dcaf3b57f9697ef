"""pyEIT's JAC, GREIT and Gauss-Newton on one of our problems, with what help we can give them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from pyeit import mesh as meshes
from pyeit.eit.fem import EITForward
from pyeit.eit.greit import GREIT
from pyeit.eit.interp2d import sim2pts
from pyeit.eit.jac import JAC
from pyeit.eit.protocol import PyEITProtocol
from scipy.interpolate import RegularGridInterpolator, griddata

from eit_runner.arrays import Floats, Indices
from eit_runner.forward.protocol import Protocol
from eit_runner.problem import Problem

# pyEIT's Gauss-Newton can step below zero, so each iterate is raised to this share of the water's.
_LEAST = 0.05
# Our wall nodes are drawn in this far, so that they lie inside pyEIT's coarser polygon.
_INSIDE = 0.99


@dataclass(frozen=True)
class Settings:
    """What a sweep tunes.

    Attributes:
        method: ``jac``, ``greit`` or ``gn``.
        spacing: pyEIT's ``h0``, in radii.
        regularisation: The penalty's trace over that of the matrix that it is added to. pyEIT's
            ``lamb`` follows from it, and would change by decades with the other keys.
        exponent: pyEIT's ``p``; 0 is Tikhonov's penalty, and 1 is Marquardt's.
        normalised: Divide each reading by the empty tank's. ``gn`` cannot.
        own_currents: Fit each injection's current to the reference, and not just one for all.
        blur: GREIT's ``ratio``, the radius of its desired image of a point.
        iterations: Of ``gn``.
        decay: What ``gn`` multiplies ``lamb`` by after each.
        vectorised: Replace pyEIT's Jacobian, a Python loop over cells, with a quicker equal.
    """

    method: str
    spacing: float = 0.1
    regularisation: float = 0.1
    exponent: float = 0.5
    normalised: bool = False
    own_currents: bool = False
    blur: float = 0.05
    iterations: int = 3
    decay: float = 1.0
    vectorised: bool = False


@cache
def unit_disk(electrodes: tuple[tuple[float, float], ...], spacing: float) -> Any:
    """Return pyEIT's own mesh, with a node at each electrode."""
    return meshes.create(len(electrodes), h0=spacing, p_fix=np.array(electrodes))


def _usable(protocol: Protocol) -> tuple[PyEITProtocol, Indices]:
    """Return the readings off the driven electrodes, and their indices, (injections, readings).

    pyEIT needs equally many under each injection, so a shorter list repeats its first ones.
    """
    free = ~protocol.on_driven
    used = np.unique(protocol.injection[free])
    lists = [np.flatnonzero(free & (protocol.injection == each)) for each in used]
    rows = np.array([np.resize(each, max(map(len, lists))) for each in lists])
    drives, reads = (
        np.stack([values.argmax(axis=-1), values.argmin(axis=-1)], axis=-1)
        for values in (protocol.currents[used], protocol.weights[rows])
    )
    return PyEITProtocol(drives, reads, np.ones(rows.size, dtype=bool)), rows


def jacobian(forward: Any, perm: Any = None, normalize: bool = False) -> tuple[Floats, Floats]:
    """Return what ``forward.compute_jac`` does, from one solve for each electrode."""
    mesh, drives, reads = forward.mesh, forward.protocol.ex_mat, forward.protocol.meas_mat
    forward.assemble_pde(perm)
    fields = np.linalg.solve(forward.kg.toarray(), np.eye(mesh.n_nodes)[:, mesh.el_pos])
    corners = fields[mesh.element]
    energies = (corners.transpose(0, 2, 1) @ forward.se @ corners).transpose(1, 2, 0).copy()

    def read(pairs: Floats) -> Floats:
        driven, index = pairs[drives[:, 0]] - pairs[drives[:, 1]], np.arange(len(drives))[:, None]
        return np.concatenate(driven[index, reads[..., 0]] - driven[index, reads[..., 1]])

    matrix, voltages = read(energies), read(fields[mesh.el_pos])
    return matrix / np.abs(voltages[:, None]) if normalize else matrix, voltages


class Peer:
    """One of pyEIT's methods on a round tank with a reference. Making one is its offline work."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        mesh, self._settings = problem.mesh, settings
        centres = mesh.electrode_centres - mesh.centre
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
        grid = unit_disk(tuple(map(tuple, centres)), settings.spacing)
        self._points = _INSIDE * (mesh.nodes - mesh.centre) / (mesh.diameter / 2)
        pattern, self._rows = _usable(problem.protocol)
        matrix, self._modelled = jacobian(EITForward(grid, pattern), 1.0, settings.normalised)

        # The calibrated model gives the reference back, and that the factors to pyEIT's units.
        self._empty = problem.voltages(np.full(mesh.n_nodes, problem.background))[self._rows]
        modelled = self._modelled.reshape(self._empty.shape)
        if settings.own_currents:
            self._factors = (modelled**2).sum(axis=1) / (modelled * self._empty).sum(axis=1)
        else:
            stated = problem.protocol.currents.max(axis=1)[problem.protocol.injection[self._rows]]
            self._factors = (
                (modelled**2).sum() / (modelled * self._empty / stated).sum() / stated[:, 0]
            )

        greit = settings.method == "greit"
        diagonal = (matrix**2).sum(axis=1 if greit else 0)
        self._lamb = settings.regularisation * diagonal.sum() / (diagonal**settings.exponent).sum()
        self._solver = {"jac": JAC, "gn": JAC, "greit": GREIT}[settings.method](grid, pattern)
        if settings.vectorised:
            self._solver.fwd.compute_jac = partial(jacobian, self._solver.fwd)
        self._solver.setup(
            p=settings.exponent,
            lamb=self._lamb,
            perm=1.0,
            jac_normalized=settings.normalised,
            **({"ratio": settings.blur} if greit else {}),
        )

    def solve(self, voltages: Floats) -> Floats:
        """Return the relative change of conductivity, on pyEIT's own cells or pixels."""
        # Subtracting the reference's misfit removes most of the error of point electrodes.
        change = self._factors[:, None] * (voltages[self._rows] - self._empty)
        settings, data = self._settings, self._modelled + change.ravel()
        if settings.method != "gn":
            return self._solver.solve(data, self._modelled, normalize=settings.normalised)
        ratio = np.ones(self._solver.mesh.n_elems)
        for step in range(settings.iterations):
            lamb = self._lamb * settings.decay**step
            ratio = np.maximum(self._solver.gn(data, ratio, gtol=0.0, lamb=lamb), _LEAST)
        return np.log(ratio)

    def at_nodes(self, change: Floats) -> Floats:
        """Interpolate an answer of ``solve`` to our nodes."""
        if self._settings.method == "greit":
            x, y, _ = self._solver.get_grid()
            pixels = change.reshape(x.shape).T
            image = RegularGridInterpolator((x[0], y[:, 0]), pixels, "linear", False, None)
            return image(self._points)
        grid = self._solver.mesh
        nodal = sim2pts(grid.node, grid.element, change)
        return griddata(grid.node[:, :2], nodal, self._points, fill_value=0.0)


def solver(problem: Problem, **settings: Any) -> Callable[[Floats], Floats]:
    """A ``solver._target_``, whose log conductivity over the background is the peer's change."""
    peer = Peer(problem, Settings(**settings))
    return lambda voltages: problem.background * np.exp(peer.at_nodes(peer.solve(voltages)))
