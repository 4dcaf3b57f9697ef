"""Trial fits of round tanks that differ from the given one: other electrodes, or deep water."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from eit_runner.arrays import Floats
from eit_runner.diagnostics.dropout import clear_values
from eit_runner.errors import InputError
from eit_runner.forward.homogeneous import unit_response
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import voltages_from
from eit_runner.geometry.cylinder import cylinder_mesh
from eit_runner.geometry.disk import disk_mesh
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.ring import ElectrodeRing
from eit_runner.stages import Store

# A wall is round if its nodes' distances from the centre agree to this share.
_ROUND = 0.02
# The trial meshes have this many triangles for each electrode, or this many tetrahedra in all.
_TRIANGLES, _TETRAHEDRA = 20, 2000
# Another width is sought if the contacts would have to take this share off the largest voltage.
# Real tanks with the right width reach 0.11.
_NEGATIVE_CONTACT = 0.18
# It is sought up to this share of the least pitch, to this relative precision.
_WIDEST, _PRECISION = 0.95, 0.03
# It is named if it is this many times the given one, and leaves this share of the misfit.
_OTHER_WIDTH, _BETTER_WIDTH = 1.5, 0.6
# Voltages that fall off with this power of the 2D model's suggest deep water. Flat tanks give 1.
_STEEP = 1.15
# The depths that are tried, in radii, with the electrodes half way up.
_DEPTHS = (0.5, 1.0, 2.0)
# A 3D model is advised if it leaves this share of the 2D model's misfit.
_BETTER_IN_3D = 0.7
# The advised mesh is small enough for a first run of some minutes.
_ADVISED_ELEMENTS = 8000


def other_width(
    mesh: Mesh, protocol: Protocol, voltages: Floats, model: Floats, store: Store
) -> str | None:
    """Name the electrodes' width, if theirs is too small for ``voltages``.

    ``model`` holds the voltages of ``mesh`` when it is homogeneous. Only readings on driven
    electrodes show the width. Too large a width does little harm: the contacts make up for it.
    """
    # A resistance of one ohm in series with every electrode adds these voltages.
    contact = np.einsum("ml,ml->m", protocol.weights, protocol.currents[protocol.injection])
    if not contact.any() or (ring := _ring(mesh)) is None:
        return None

    def misfit(body: Floats) -> float:
        fitted = _fit(voltages, body, contact)
        own = body * fitted[0] + contact * fitted[1] if fitted[1] > 0 else body
        return _misfit(voltages, own)

    scale, series = _fit(voltages, model, contact)
    width, angles = max(ring.widths), np.sort(np.mod(ring.angles, math.tau))
    widest = _WIDEST * ring.radius * np.diff(angles, append=angles[0] + math.tau).min()
    shortfall = -series * np.abs(contact).max() / np.abs(scale * model).max()
    if not shortfall > _NEGATIVE_CONTACT or _OTHER_WIDTH * width > widest:
        return None

    def trial(log_width: float) -> float:
        other = replace(ring, widths=(math.exp(log_width),) * mesh.n_electrodes)
        disk = disk_mesh(other, mesh.height, _TRIANGLES * mesh.n_electrodes)
        return _misfit(voltages, voltages_from(protocol, unit_response(disk, store)))

    bounds = math.log(width), math.log(widest)
    best = minimize_scalar(trial, bounds=bounds, options={"xatol": _PRECISION})
    if math.exp(best.x) < _OTHER_WIDTH * width or best.fun > _BETTER_WIDTH * misfit(model):
        return None
    return (
        f"electrodes {width:.2g} m wide misfit a homogeneous tank by {misfit(model):.0%}, and "
        f"mesh.electrode_width={math.exp(best.x):.2g} by {best.fun:.0%}, so the conductivities are "
        "off: check that width and mesh.radius"
    )


def deep_water(
    mesh: Mesh, protocol: Protocol, voltages: Floats, model: Floats, store: Store
) -> str | None:
    """Give the overrides of a 3D model, if ``voltages`` fall off as they do in deep water."""
    used = clear_values(model) & ~protocol.on_driven & (voltages * model > 0)
    if used.sum() < mesh.n_electrodes or (ring := _ring(mesh)) is None:
        return None
    flat, found = (np.log(np.abs(values[used])) for values in (model, voltages))
    flat -= flat.mean()
    if not flat @ found > _STEEP * (flat @ flat) + 1e-9:
        return None
    protocol, voltages, width = protocol.select(used), voltages[used], min(ring.widths)
    misfits = {}
    for depth in (float(f"{share * ring.radius:.3g}") for share in _DEPTHS):
        if width < depth / 2:
            pail = cylinder_mesh(ring, depth, [depth / 2], width, _TETRAHEDRA)
            misfits[depth] = _misfit(voltages, voltages_from(protocol, unit_response(pail, store)))
    in_2d = _misfit(voltages, model[used])
    if not misfits or min(misfits.values()) > _BETTER_IN_3D * in_2d:
        return None
    depth = min(misfits, key=misfits.__getitem__)
    return (
        f"A 3D model of small electrodes in deep water misfits by {misfits[depth]:.0%}, and this "
        f"2D one by {in_2d:.0%}. To use it, put your own heights in: mesh=cylinder "
        f"mesh.radius={ring.radius:.3g} mesh.height={depth:g} 'mesh.ring_heights=[{depth / 2:g}]' "
        f"mesh.n_electrodes={mesh.n_electrodes} mesh.electrode_width={width:.2g} "
        f"mesh.electrode_height={width:.2g} {_placement(ring)} mesh.elements={_ADVISED_ELEMENTS}"
    )


def _misfit(voltages: Floats, model: Floats) -> float:
    """Return the norm of the residual over that of the voltages, at the best scale."""
    residual = voltages - model * (model @ voltages) / (model @ model)
    return float(np.linalg.norm(residual) / np.linalg.norm(voltages))


def _fit(voltages: Floats, model: Floats, contact: Floats) -> Floats:
    """Return the multiples of ``model`` and ``contact`` whose sum fits ``voltages`` best."""
    return np.linalg.lstsq(np.column_stack([model, contact]), voltages, rcond=None)[0]


def _ring(mesh: Mesh) -> ElectrodeRing | None:
    """Return the electrodes of a disk; ``None`` for any other body."""
    if mesh.dimension != 2:
        return None
    centre = mesh.node_weights @ mesh.nodes
    radii = np.linalg.norm(mesh.nodes[np.unique(mesh.boundary_facets)] - centre, axis=1)
    if np.ptp(radii) > _ROUND * radii.max():
        return None
    # Rounding restores an even ring's symmetry, and gives every mesh of a tank the same trials.
    angles = np.angle((mesh.electrode_centres - centre) @ [1, 1j])
    if step := _even_step(angles):
        angles = round(angles[0], 4) + step * np.arange(len(angles))
    radius, *widths = (
        float(f"{length:.3g}") for length in (radii.mean(), *mesh.electrode_areas / mesh.height)
    )
    try:
        return ElectrodeRing(radius, tuple(angles.tolist()), tuple(widths))
    except InputError:  # electrodes that all but touch
        return None


def _even_step(angles: Floats) -> float:
    """Return the signed angle from each electrode to the next, or 0 if they are uneven."""
    steps, pitch = np.diff(np.unwrap(angles)), math.tau / len(angles)
    return next((step for step in (pitch, -pitch) if np.allclose(steps, step, atol=1e-3)), 0.0)


def _placement(ring: ElectrodeRing) -> str:
    if step := _even_step(np.array(ring.angles)):
        direction = "counterclockwise" if step > 0 else "clockwise"
        return f"mesh.first_angle={ring.angles[0] + 0.0:g} mesh.direction={direction}"
    return f"'mesh.electrode_angles=[{','.join(f'{angle:.4f}' for angle in ring.angles)}]'"
