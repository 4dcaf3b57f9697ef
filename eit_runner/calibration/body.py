"""Fitting a homogeneous body to measured voltages.

The resistivity enters linearly, so it is eliminated by variable projection (Golub and Pereyra,
1973), with Kaufman's (1975) approximation of the Jacobian. The log impedances are fitted by SciPy's
trust-region reflective least squares.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator

# Bounds and starting value of σ z over the electrode's size. Unbounded, impedances run to zero,
# where the voltages no longer depend on them.
_LEAST, _START, _MOST = 1e-4, 0.02, 30.0
# Prior standard deviations of the common log impedance, and of each electrode's about it. They are
# weak on purpose: factors of 20 and of 2.7.
_COMMON_STD, _OWN_STD = 3.0, 1.0
# The fit assumes this noise, as shares of each voltage and of the largest. It is a heuristic for a
# typical instrument, whose second part keeps voltages near zero from deciding the fit.
_RELATIVE_STD, _STD_OF_LARGEST = 0.01, 0.002
# With z fixed, σ z is found by fixed-point iteration, which is quick while the contacts take a
# small part of the voltage.
_FIXED_POINT_ITERATIONS = 8
# The fit stops at this relative decrease of its cost, or after this many finite element solves.
# Both are heuristics that trade the last digits of weakly determined impedances for time.
_COST_TOLERANCE, _MAX_EVALUATIONS = 1e-3, 20


@dataclass(frozen=True, eq=False)
class Calibration:
    """The best homogeneous body.

    Attributes:
        background: S/m.
        contact_impedance: (electrodes,), ohm m².
        response: Its packed resistance matrix, ohm.
    """

    background: float
    contact_impedance: Floats
    response: Floats


def calibrate(
    fem: ElectrodeModel,
    protocol: Protocol,
    voltages: Floats,
    impedances: str = "each",
    contact_impedance: Floats | None = None,
) -> Calibration:
    """Fit the background and the contact impedances to one frame, (measurements,), V.

    ``impedances`` is ``each``, ``common``, or ``fixed`` at ``contact_impedance``. Measurements that
    all avoid the driven electrodes say almost nothing of them, and leave them near a small value.
    """
    mesh, count = fem.mesh, fem.mesh.n_electrodes
    operator = measurement_operator(protocol)
    weights = 1 / np.hypot(_RELATIVE_STD * voltages, _STD_OF_LARGEST * np.abs(voltages).max())
    size = float(np.mean(mesh.electrode_areas / mesh.height) ** (1 / (mesh.dimension - 1)))
    ones = np.ones(mesh.n_nodes)
    solved: dict[bytes, Floats] = {}

    def fields(products: Floats) -> Floats:
        """Solve at 1 S/m: the voltages at (σ, z) are those at (1, σ z), divided by σ."""
        if products.tobytes() not in solved:
            solved.clear()
            solved[products.tobytes()] = fem.fields(ones, products)
        return solved[products.tobytes()]

    def resistivity(products: Floats) -> tuple[float, Floats]:
        unit = weights * (operator @ fem.response(fields(products)))
        return float(unit @ (weights * voltages) / (unit @ unit)), unit

    products = np.full(count, _START * size)
    if not resistivity(products)[0] > 0:
        raise InputError(
            "the voltages have the wrong sign for their currents, so no positive conductivity fits "
            "them: check the polarity and the order of the measurements"
        )
    if impedances == "fixed":
        assert contact_impedance is not None
        for _ in range(_FIXED_POINT_ITERATIONS):
            products = contact_impedance / abs(resistivity(products)[0])
    else:
        to_electrodes = np.eye(count) if impedances == "each" else np.ones((count, 1))
        mean = np.full((1, to_electrodes.shape[1]), 1 / to_electrodes.shape[1])
        prior = np.vstack([mean / _COMMON_STD, (np.eye(to_electrodes.shape[1]) - mean) / _OWN_STD])

        def residuals(logs: Floats) -> Floats:
            scale, unit = resistivity(_START * size * np.exp(to_electrodes @ logs))
            return np.concatenate([scale * unit - weights * voltages, prior @ logs])

        def jacobian(logs: Floats) -> Floats:
            trial = _START * size * np.exp(to_electrodes @ logs)
            scale, unit = resistivity(trial)
            slopes = operator @ (fem.impedance_jacobian(fields(trial), trial).T @ to_electrodes)
            slopes *= scale * weights[:, None]
            # The best σ follows the impedances, which removes the slopes' part along the voltages.
            return np.vstack([slopes - np.outer(unit, unit @ slopes) / (unit @ unit), prior])

        bounds = np.log(_LEAST / _START), np.log(_MOST / _START)
        start = np.zeros(to_electrodes.shape[1])
        fit = least_squares(
            residuals, start, jacobian, bounds, ftol=_COST_TOLERANCE, max_nfev=_MAX_EVALUATIONS
        )
        products = _START * size * np.exp(to_electrodes @ fit.x)
    scale = abs(resistivity(products)[0])
    return Calibration(1 / scale, scale * products, scale * fem.response(fields(products)))
