"""What the data step hands on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.arrays import Floats
from eit_runner.data.measurements import Measurements, Truth
from eit_runner.forward.protocol import Protocol
from eit_runner.runner.steps.geometry import Domain
from eit_runner.runner.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Dataset:
    """Real voltages, ready for the solver.

    Attributes:
        measurements: The frames to reconstruct.
        reference: Empty-tank frames under the same protocol.
        source_protocol: The measurements as the source stores them, before any was dropped.
        factors: What each of those is multiplied by before its real part is taken; 0 if dropped.
        truth: As much as is known.
    """

    measurements: Measurements
    reference: Measurements | None
    source_protocol: Protocol
    factors: NDArray[np.inexact[Any]]
    truth: Truth = field(default_factory=Truth)


@dataclass(frozen=True, eq=False)
class Responses:
    """Packed resistance matrices as a cache entry, (bodies, pairs), ohm."""

    values: Floats


def homogeneous_response(
    workspace: Workspace, domain: Domain, conductivity: float, contact_impedance: Floats
) -> Floats:
    def solve() -> Responses:
        fields = domain.fem.fields(np.full(domain.mesh.n_nodes, conductivity), contact_impedance)
        return Responses(domain.fem.response(fields)[None])

    key = workspace.cache.key("homogeneous", domain.key, conductivity, contact_impedance)
    return workspace.cache.get(key, Responses, solve).values[0]
