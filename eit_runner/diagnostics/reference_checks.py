"""Recognising a reference that is not the empty tank.

An object multiplies the voltages by a pattern that no instrument gives. So the logarithms of the
voltages over a homogeneous model's are compared, without the part that gains, contacts and deep
water could explain.
"""

import numpy as np
from scipy.linalg import orth
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from eit_runner.arrays import Floats, Mask
from eit_runner.data.dataset import Dataset
from eit_runner.diagnostics.dropout import clear_values, leads_of
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.homogeneous import Responses, unit_response
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import voltages_from
from eit_runner.geometry.mesh import Mesh
from eit_runner.stages import Store

# At most this many frames, spread over the series, are compared with the reference.
_COMPARED = 200
# A pattern below this root mean square may be the mesh's error, and would hardly show in an image.
_FAINT = 0.02
# A frame is clearly more homogeneous if it has only this share of the reference's pattern.
_FLATTER = 0.55
# The same with nothing taken away, which alone shows a central object. The second share holds where
# the reference decays as in deep water, which an insulator in the frame could make up for.
_FLATTER_WHOLE, _FLATTER_DEEP = 0.3, 0.15
# Objects are named if _OBJECTS of them leave only this share of a pattern of this strength.
_OBJECTS, _EXPLAINED, _PLAIN = 3, 0.4, 0.04
# Trial objects are Gaussians on a grid, this share of the diameter wide and apart. They keep
# _DEPTH of it from the wall, where a misplaced electrode would pass for one.
_SPACING, _DEPTH = 0.07, 0.15
# The scale and deep water's decay are a cubic in the model's logarithm.
_DECAY_TERMS = 4
# The instrument's terms must leave this many degrees of freedom, or chance would decide.
_FREEDOM = 12
# Ratios are kept within this factor of their median, so that their logarithms exist.
_WILD = 20.0


def spoilt_reference(mesh: Mesh, dataset: Dataset, store: Store) -> str | None:
    """Say so if the reference holds an object, or has changed places with the data."""
    if dataset.reference is None:
        return None
    protocol, frames = dataset.protocol, dataset.measurements
    chosen = np.unique(np.linspace(0, frames.n_frames - 1, _COMPARED).astype(int))
    model = voltages_from(protocol, unit_response(mesh, store))
    used = clear_values(model) & np.isfinite(frames.voltages[chosen]).all(axis=0)
    if not protocol.on_driven.all():
        used &= ~protocol.on_driven
    if used.sum() < _FREEDOM:
        return None
    instrument = orth(_instrument_terms(protocol.select(used), model[used]))
    if used.sum() - instrument.shape[1] < _FREEDOM:
        return None

    def rest(logs: Floats) -> Floats:
        return logs - (logs @ instrument) @ instrument.T

    logs = _logs(np.vstack([dataset.reference.mean(), frames.voltages[chosen]]), model, used)
    patterns = rest(logs)
    deep = np.cov(logs[0], np.log(np.abs(model[used])))[0, 1] > 0
    sizes, whole = np.std(patterns, axis=1), np.std(logs, axis=1)
    for spread, share in ((sizes, _FLATTER), (whole, _FLATTER_DEEP if deep else _FLATTER_WHOLE)):
        if spread[0] > _FAINT and spread[1:].min() < share * spread[0]:
            return (
                f"{frames.names[chosen[spread[1:].argmin()]]} is more homogeneous than the "
                "reference, so the two are swapped or the reference holds an object: give the "
                "empty tank as data.reference"
            )
    if sizes[0] < _PLAIN or mesh.dimension != 2 or not len(centres := _trial_centres(mesh)):
        return None
    slopes = _trial_responses(mesh, centres, store)
    trials = rest(np.array([voltages_from(protocol, row)[used] / model[used] for row in slopes]))
    found, left = _pursue(trials, patterns[0])
    if not left < _EXPLAINED:
        return None
    x, y = centres[found[0]]
    return (
        f"the reference seems to hold an object near ({x:.2g}, {y:.2g}) m, which every image "
        "then lacks or shows inverted: give the empty tank as data.reference"
    )


def _pursue(trials: Floats, pattern: Floats) -> tuple[list[int], float]:
    """Choose ``trials`` by orthogonal least squares; also return the share of ``pattern`` left."""
    found, left = [], pattern
    for _ in range(_OBJECTS):
        norms = np.linalg.norm(trials, axis=1)
        units = trials / norms.clip(1e-9 * norms.max() + 1e-300)[:, None]
        found.append(int(np.abs(units @ left).argmax()))
        best = units[found[-1]]
        left, trials = left - (left @ best) * best, trials - np.outer(trials @ best, best)
    return found, float(np.linalg.norm(left) / np.linalg.norm(pattern))


def _logs(voltages: Floats, model: Floats, used: Mask) -> Floats:
    ratios = np.abs(voltages[:, used] / model[used])
    typical = np.median(ratios, axis=1, keepdims=True)
    logs = np.log((ratios / typical.clip(1e-300)).clip(1 / _WILD, _WILD))
    return np.where(typical > 0, logs, logs[0])  # a frame of zeros is not a homogeneous one


def _instrument_terms(protocol: Protocol, model: Floats) -> Floats:
    """Return the patterns of a scale, a decay, and each electrode's gain and common mode."""
    leads = leads_of(protocol)
    second = leads.reads & ~leads.first
    common = protocol.weights / model[:, None]
    return np.column_stack(
        [
            np.vander(np.log(np.abs(model) / np.median(np.abs(model))), _DECAY_TERMS),
            leads.first,
            second,
            leads.drives,
            common / np.abs(common).max(),
        ]
    )


def _trial_centres(mesh: Mesh) -> Floats:
    steps = mesh.diameter * _SPACING * np.arange(-(count := int(0.5 / _SPACING)), count + 1)
    grid = mesh.centre + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    depth, _ = KDTree(mesh.nodes[np.unique(mesh.boundary_facets)]).query(grid)
    outside, _ = KDTree(mesh.nodes).query(grid)
    return grid[(depth > _DEPTH * mesh.diameter) & (outside < depth / 2)]


def _trial_responses(mesh: Mesh, centres: Floats, store: Store) -> Floats:
    """Return the derivative of the response by each trial object, (objects, responses)."""
    objects = np.exp(-cdist(mesh.nodes, centres, "sqeuclidean") / (_SPACING * mesh.diameter) ** 2)

    def solve() -> Responses:
        fem = electrode_model(mesh)
        fields = fem.fields(np.ones(mesh.n_nodes), np.full(mesh.n_electrodes, 1e-3 * mesh.diameter))
        return Responses(fem.conductivity_jacobian(fields, objects))

    return store.get("homogeneous", (mesh, "slopes", objects), Responses, solve).values
