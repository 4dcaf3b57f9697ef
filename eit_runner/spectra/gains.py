"""Making the voltages of one frequency comparable with those of another.

Weighted frequency difference (Seo and others, 2008) divides out one factor, the change of the
background. Here the instrument's changes are fitted beside it: each injection's current, each
reading's gain, each electrode's gain and common mode, and each contact. A linearised image is
fitted with them, so that an object is not taken for gains. The size of each group of unknowns is
learned by MacKay's (1992) evidence updates, so a steady instrument is not corrected for nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import inv

from eit_runner.arrays import Floats, weighted_medians
from eit_runner.bayes.instrument import Instrument
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.homogeneous import unit_response
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator, resistance_matrix
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior
from eit_runner.stages import Store

# Values are divided only where they exceed this share of the median size.
_CLEAR = 0.1
# The noise follows each value down to this share of the median size.
_NOISE_FLOOR = 0.5
# The image has this many of the prior's modes: about what 16 electrodes can tell apart.
_MODES = 120
# Updates of the sizes in each pass. A later pass takes up what was not linear.
_UPDATES = (5, 2, 1)
# Every size starts at this share, and stays above the second, which keeps the system regular.
_START, _LEAST = 0.03, 1e-6


def ratio(wanted: Floats, given: Floats) -> Floats:
    """Return ``wanted / given`` for values of one scale, tending to 1 where ``given`` is small."""
    floor = (_CLEAR * np.nanmedian(np.abs(given))) ** 2
    return np.asarray((wanted * given.conj() + floor) / (np.abs(given) ** 2 + floor))


def _noise_shape(voltages: Floats) -> Floats:
    sizes = np.abs(voltages)
    return np.asarray(np.hypot(sizes, _NOISE_FLOOR * np.nanmedian(sizes)))


def weight(voltages: Floats, base: Floats) -> float:
    """Return the factor on ``base`` that best gives ``voltages``, with each value counted alike."""
    shape, known = _noise_shape(base), np.isfinite(voltages + base)
    first, second = (base / shape)[known], (voltages / shape)[known]
    return (np.vdot(first, second) / np.vdot(first, first)).item()


@dataclass(frozen=True, eq=False)
class Transfer:
    """``gains * voltages + offset`` is what the base frequency would read of the same contrasts.

    Attributes:
        scale: The background's conductivity over that at the base frequency.
        distortion: The offset's root mean square, as a share of the voltages. It is fitted on a
            homogeneous body, so about this share of an object's own signal does not cancel.
    """

    gains: Floats
    offset: Floats
    scale: float
    distortion: float


class GainFit:
    """Fits the transfer of any frequency to the one that reads ``base``, (measurements,), V."""

    def __init__(
        self, mesh: Mesh, prior: Prior, protocol: Protocol, base: Floats, store: Store
    ) -> None:
        self._base, self._shape, self._driven = base, _noise_shape(base), protocol.on_driven
        self._judged = self._driven if self._driven.all() else ~self._driven
        resistance = resistance_matrix(unit_response(mesh, store), protocol.n_electrodes)
        ideal = Instrument.ideal(protocol, mesh, 1.0)
        model, terms = ideal.voltages(resistance), ideal.columns(resistance)
        size = weight(base, model)
        fem = electrode_model(mesh)
        fields = fem.fields(np.ones(mesh.n_nodes), np.full(mesh.n_electrodes, 1e-3 * mesh.diameter))
        modes = prior.modes.vectors[:, :_MODES] / np.sqrt(prior.modes.total_variance)
        self._modes, self._weights = modes, mesh.node_weights
        image = measurement_operator(protocol) @ fem.conductivity_jacobian(fields, modes).T
        # A reading is the same channel whichever way round its electrodes are listed.
        channel = np.unique(np.abs(protocol.weights), axis=0, return_inverse=True)[1].ravel()
        factors = [np.eye(index.max() + 1)[index] for index in (protocol.injection, channel)]
        self._factors = np.hstack([np.ones((len(base), 1)), *factors])
        # A contact's impedance falls with frequency, and the electrode then shunts more wall.
        contacts = [terms["contact_drift"], np.hsplit(terms["electrode_error"], 2)[1]]
        alike = [each.sum(axis=1, keepdims=True) for each in contacts]
        offsets = [*np.hsplit(terms["gain_error"], 2), *contacts, *alike]
        self._offsets = size * np.hstack(offsets)
        image = (size * ratio(base, size * model))[:, None] * image
        columns = np.hstack([base[:, None] * self._factors, self._offsets, image])
        self._design = columns / self._shape[:, None]
        self._gram = self._design.conj().T @ self._design
        widths = [1, *(block.shape[1] for block in (*factors, *offsets, image))]
        self._group = np.repeat(np.arange(len(widths)), widths)

    def between_bodies(self, voltages: Floats) -> Transfer:
        """Fit the same tank's ``voltages``, whose objects may have changed with the frequency."""
        common = 1 / weight(voltages, self._base)
        gains: Floats = np.full(len(voltages), common)
        offset: Floats = np.zeros_like(voltages)
        variances: Floats = np.full(self._group[-1] + 1, _START**2)
        noise = _START**2
        ends = np.cumsum([self._factors.shape[1], self._offsets.shape[1]])
        taken: Floats = np.zeros(len(self._group), dtype=self._design.dtype)
        for updates in _UPDATES:
            # What was taken out is put back as the linear model has it, so its prior still holds.
            change = (gains * voltages + offset - self._base) / self._shape + self._design @ taken
            taken, variances, noise = self._fit(change, variances, noise, updates)
            logs, amplitudes, image = np.split(taken, ends)
            field = self._modes @ image
            gains, offset = common * np.exp(-self._factors @ logs), -self._offsets @ amplitudes
            taken[ends[1] :] = 0.0
        # A uniform image and the common factor are alike. The background is what most nodes have.
        real, imaginary = weighted_medians(self._weights, (field.real, field.imag))
        level = np.exp(real + 1j * imaginary if np.iscomplexobj(field) else real)
        scale = float(abs(level * common * np.exp(-taken[0])))
        distortion = float(np.sqrt(np.mean(np.abs(offset / self._shape)[self._judged] ** 2)))
        return Transfer(level * gains, level * offset, scale, distortion)

    def between_references(self, voltages: Floats) -> Transfer:
        """Fit an empty tank's ``voltages``. All of their change is then the instrument's."""
        found = self.between_bodies(voltages)
        rest = ratio(self._base, found.gains * voltages + found.offset)
        # What a driven electrode adds is the drop across its contact, which is no gain.
        gains = found.gains * np.where(self._driven, 1.0, rest)
        return replace(found, gains=gains, offset=self._base - gains * voltages)

    def _fit(
        self, change: Floats, variances: Floats, noise: float, updates: int
    ) -> tuple[Floats, Floats, float]:
        projected = self._design.conj().T @ change
        for _ in range(updates):
            variances[0] = 1.0  # the background is free
            stds = np.sqrt(variances[self._group] / noise)
            covariance = inv(stds[:, None] * self._gram * stds + np.eye(len(stds)))
            mean = stds * (covariance @ (stds * projected))
            determined = np.bincount(self._group, 1 - covariance.diagonal().real)
            squares = np.bincount(self._group, np.abs(mean) ** 2)
            variances = (squares / determined.clip(_LEAST)).clip(_LEAST**2, 1.0)
            misfit = np.sum(np.abs(change - self._design @ mean) ** 2)
            noise = max(float(misfit) / max(len(change) - determined.sum(), 1.0), _LEAST**2)
        return mean, variances, noise
