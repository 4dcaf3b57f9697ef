"""Fitting a homogeneous body to measured voltages."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from eit_runner.arrays import Floats
from eit_runner.errors import InputError
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator

# Bounds on σ z over the electrode's size. Unbounded, impedances run to zero, where the voltages no
# longer depend on them.
_LEAST, _START, _MOST = 1e-4, 0.02, 30.0
# Prior spreads of the common log impedance, and of each electrode's about it.
_COMMON_STD, _OWN_STD = 3.0, 1.0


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
    weights = 1 / np.hypot(0.01 * voltages, 0.002 * np.abs(voltages).max())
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
        for _ in range(8):
            products = contact_impedance / abs(resistivity(products)[0])
    else:
        spread = np.eye(count) if impedances == "each" else np.ones((count, 1))
        mean = np.full((1, spread.shape[1]), 1 / spread.shape[1])
        prior = np.vstack([mean / _COMMON_STD, (np.eye(spread.shape[1]) - mean) / _OWN_STD])

        def residuals(logs: Floats) -> Floats:
            scale, unit = resistivity(_START * size * np.exp(spread @ logs))
            return np.concatenate([scale * unit - weights * voltages, prior @ logs])

        def jacobian(logs: Floats) -> Floats:
            trial = _START * size * np.exp(spread @ logs)
            scale, unit = resistivity(trial)
            slopes = operator @ (fem.impedance_jacobian(fields(trial), trial).T @ spread)
            slopes *= scale * weights[:, None]
            # The best σ follows the impedances, which removes the slopes' part along the voltages.
            return np.vstack([slopes - np.outer(unit, unit @ slopes) / (unit @ unit), prior])

        bounds = np.log(_LEAST / _START), np.log(_MOST / _START)
        start = np.zeros(spread.shape[1])
        fit = least_squares(residuals, start, jacobian, bounds, ftol=1e-3, max_nfev=20)
        products = _START * size * np.exp(spread @ fit.x)
    scale = abs(resistivity(products)[0])
    return Calibration(1 / scale, scale * products, scale * fem.response(fields(products)))
