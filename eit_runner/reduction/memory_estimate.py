"""Refusing a run that cannot fit in memory, before any of its samples is solved."""

from eit_runner import memory
from eit_runner.forward.protocol import Protocol
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior
from eit_runner.reduction.pod import POD

# The dense arrays alive while ``build_likelihood`` runs, in copies of each shape. Of (responses,
# responses): the error's covariance, the Gram matrix, and LAPACK's copy, workspace and result. Of
# (rank, responses): the bases before and after mixing. Of (measurements, responses): the operator,
# scaled and weighted, the whitener, and an earlier posterior's.
_SQUARES, _BASES, _OPERATORS = 5, 5, 5
# Of (parameters, responses): the Jacobian, whitened, and the error's gain.
_JACOBIANS = 4
# Of (samples, responses): the errors, the design's fit to them, and the residuals.
_SAMPLE_COPIES = 3


def require_room_for_run(
    mesh: Mesh, prior: Prior, protocol: Protocol, pod: POD | None = None
) -> None:
    """Refuse unless the posterior of ``pod`` fits, or without one that of the full model.

    The likelihood grows with the fourth power of the number of electrodes. The offline stages check
    their own, passing needs before they start, and only if the cache lacks them.
    """
    count, measurements = mesh.n_electrodes, protocol.n_measurements
    responses = count * (count - 1) // 2 if pod is None else pod.responses(protocol)
    rank = min(responses, measurements)
    rows = _SQUARES * responses + _BASES * rank + _OPERATORS * measurements
    rows += _JACOBIANS * prior.modes.count
    samples = 0 if pod is None else pod.error_samples(count)
    fewer = "lower mesh.n_electrodes" + (", or use pod=shared" if responses > count**2 / 2 else "")
    rotated = pod is not None and samples > pod.samples
    needs = {
        fewer: 8.0 * responses * rows,
        "lower mesh.elements": memory.solver_bytes(mesh.dimension, len(mesh.cells), 1),
        "set pod.rotate_errors=false" if rotated else "lower pod.samples": (
            8.0 * responses * samples * _SAMPLE_COPIES
        ),
    }
    memory.require_memory(needs, f"a run with {count} electrodes and {measurements:,} measurements")
