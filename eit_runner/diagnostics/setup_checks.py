"""Doubts about a run's set-up, which no single frame's misfit shows."""

from dataclasses import dataclass

import numpy as np

from eit_runner.data.dataset import Dataset
from eit_runner.diagnostics.geometry_checks import deep_water, other_width
from eit_runner.diagnostics.reference_checks import spoilt_reference
from eit_runner.diagnostics.value_checks import unit_warning
from eit_runner.forward.homogeneous import unit_response
from eit_runner.forward.response import voltages_from
from eit_runner.geometry.mesh import Mesh
from eit_runner.stages import Store

# No tank or patient is this wide, m, and even a small dish is wider when its cm are taken for m.
_WIDEST = 3.0


@dataclass(frozen=True)
class Doubts:
    """Lines that each name a likely cause and its cure.

    Attributes:
        warnings: Reasons to doubt the images.
        notices: Advice on a recording that is good as it is.
    """

    warnings: tuple[str, ...]
    notices: tuple[str, ...]


def doubts(mesh: Mesh, background: float, dataset: Dataset, store: Store | None = None) -> Doubts:
    """Judge the set-up of measured data. A ``Cache`` as ``store`` keeps the trial fits."""
    store = store or Store()
    voltages = (dataset.reference or dataset.measurements).mean()
    known = np.isfinite(voltages)
    model = voltages_from(dataset.protocol, unit_response(mesh, store))
    tank = (mesh, dataset.protocol.select(known), voltages[known], model[known], store)
    size = None
    if mesh.diameter > _WIDEST:
        size = (
            f"the body is {mesh.diameter:.3g} m wide, so its radius may be in cm or mm: give "
            "mesh.radius, mesh.height and mesh.electrode_width in metres, or set mesh.scale for a "
            "file"
        )
    # A wrong geometry also spoils the background and the reference's fit, so it alone is named.
    geometry = size or other_width(*tank)
    if geometry is not None:
        return Doubts((geometry,), ())
    spoilt = spoilt_reference(mesh, dataset, store)
    warnings = tuple(filter(None, (unit_warning(background), spoilt)))
    if spoilt or (advice := deep_water(*tank)) is None:
        return Doubts(warnings, ())
    # A reference takes out most of what a 2D model gets wrong. Without one, it makes a ring.
    return Doubts(warnings, (advice,)) if dataset.reference else Doubts((*warnings, advice), ())
