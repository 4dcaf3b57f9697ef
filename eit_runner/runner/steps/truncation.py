"""From ``pod.n_sigma`` and ``pod.n_u`` to numbers of modes."""

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.priors.prior import Prior
from eit_runner.runner.schema import PodConfig


def modes_for_share(retained: Floats, share: float) -> int | None:
    """Return the fewest modes that retain ``share``, or ``None`` if all of them fall short."""
    count = int(np.searchsorted(retained, share)) + 1
    return count if count <= len(retained) else None


def conductivity_modes(pod: PodConfig, prior: Prior) -> int:
    modes, wanted = prior.modes, pod.n_sigma
    if wanted is None:
        share = pod.automatic.log_n_sigma if prior.logarithmic else pod.automatic.n_sigma
        return modes_for_share(modes.retained, share) or modes.count
    count = wanted if isinstance(wanted, int) else modes_for_share(modes.retained, wanted)
    if count is None or count > modes.count:
        raise InputError(
            f"pod.n_sigma={wanted} is more than the prior has, which is {modes.count} modes with "
            f"{modes.retained[-1]:.4%} of the variance: lower it, or shorten "
            "prior.correlation_length"
        )
    return count


def wanted_potential_modes(pod: PodConfig, prior: Prior, n_electrodes: int) -> int | float:
    """Return the count beyond the mean's own modes, or the share; refuse what cannot be had."""
    if pod.kind == "paper" and prior.logarithmic:
        raise InputError(
            "pod=paper is the paper's construction for a linear prior: use pod=shared, or prior=pr1"
        )
    if pod.n_u is None:
        return pod.automatic.log_n_u if prior.logarithmic else pod.automatic.n_u
    if isinstance(pod.n_u, float):
        return pod.n_u
    leading = leading_modes(pod, n_electrodes)
    most = leading * (pod.samples + 1) if pod.kind == "shared" else pod.samples - 1
    if pod.n_u > most:
        raise InputError(
            f"pod.n_u={pod.n_u} is more than the {most} modes that pod.samples={pod.samples} "
            "allow: lower pod.n_u or raise pod.samples"
        )
    if pod.n_u < leading:
        raise InputError(
            f"pod.n_u={pod.n_u} is too few for pod=shared, which needs one mode for each of the "
            f"{leading} independent currents: give at least {leading}, or use pod=paper"
        )
    return pod.n_u - leading


def leading_modes(pod: PodConfig, n_electrodes: int) -> int:
    """Return how many of ``pod.n_u`` are always kept."""
    return n_electrodes - 1 if pod.kind == "shared" else 0
