"""The instrument model: what a real system does to the voltages that a protocol asks for.

A reading is ``w · ((1 + g) ⊙ ((1 + c_i) U_i + m_i))``, for the electrode potentials U_i under
injection i, a gain error g of each electrode, a current error c_i, and a common-mode potential m_i.
Most instruments ground the sink, so m_i is minus its potential, plus a part that floats. U_i holds
the drop across each contact, and scales with the background. Source and sink also differ a little,
and the rest leaks to ground: that takes KTC2023's reciprocity error from 0.9 % to 0.1 %. Last,
electrodes sit a little off their places, and shunt the wall more or less than the mesh's do: that
takes its empty tank's misfit from 0.8 % to 0.1 %.

Each term is nearly linear in its unknowns. It is therefore a few columns N in voltage space with
standard normal amplitudes, and the covariance ``diag(std²) + N Nᵀ`` marginalises it. What has been
estimated is linear in the potentials, and so becomes a change of the protocol's weights.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from eit_runner.arrays import Floats
from eit_runner.forward.protocol import Protocol
from eit_runner.geometry.mesh import Mesh

# Each term, named like the key of its standard deviation in conf/noise/; how large that may be with
# no reference; and how far it may drift later. KTC2023's currents are off by 2.3 %, its gains by
# 1.5 % and its electrodes by 1 % of their pitch. More drift would pass for objects, or hide faults.
# With no reference, freer contacts trade against the conductivity of the rim.
_BOUNDS = {
    "background_drift": (0.3, 0.04),
    "contact_drift": (0.01, 0.02),
    "current_error": (0.04, 0.02),
    "gain_error": (0.025, 0.005),
    "common_mode": (0.3, 0.2),
    "leakage": (0.02, 0.01),
    "electrode_error": (0.02, 0.005),
}
TERMS = tuple(_BOUNDS)
UNCALIBRATED, DRIFTING = ({name: pair[k] for name, pair in _BOUNDS.items()} for k in (0, 1))
# Electrodes are alike, so their common shunt and contact may be this many times what each has
# alone. It is fitted once, with a homogeneous body: left free beside an image, it trades against
# the rim's conductivity, and the whole interior drifts by 15 %.
_ALIKE = 10.0
_ADDITIVE = ("contact_drift", "leakage", "electrode_error")
# A homogeneous model is trusted to this share of each value, and to this share of the largest.
_MODEL_RELATIVE, _MODEL_FLOOR = 0.01, 0.002
# A measurement's own gain is estimated where the model exceeds this share of its median size.
_CLEAR = 0.1


def contact_columns(protocol: Protocol, voltages: Floats) -> Floats:
    """Return the effect of a contact resistance of largest voltage over current, by electrode."""
    resistance = np.abs(voltages).max() / np.abs(protocol.currents).max()
    return np.asarray(resistance * protocol.currents[protocol.injection] * protocol.weights)


def wall_slopes(mesh: Mesh) -> Floats:
    """Return the slope along the wall at each electrode of the logarithmic potential of each other.

    It is per pitch, and exact for a disk, (electrodes, electrodes). In 3D the term is left out.
    """
    centres = mesh.electrode_centres
    if mesh.dimension == 3:
        return np.zeros((len(centres),) * 2)
    offsets = centres[None] - centres[:, None]
    squares = np.sum(offsets**2, axis=2) + np.diag(np.full(len(centres), np.inf))
    corners = (
        mesh.nodes[mesh.electrode_facets[mesh.electrode_of_facet == k]] for k in range(len(centres))
    )
    along = np.array([np.linalg.eigh(np.cov(each.reshape(-1, 2).T))[1][:, -1] for each in corners])
    pitch = np.sqrt(squares.min(axis=1, keepdims=True))
    return np.asarray(np.einsum("ld,lkd->lk", pitch * along, offsets) / squares)


@dataclass(frozen=True, eq=False)
class Instrument:
    """A protocol as it is really carried out.

    Attributes:
        protocol: As it is stated.
        currents: The factor on each injection's current, (injections,).
        gains: The error of each electrode's gain, (electrodes,).
        own_gains: A further factor on each measurement, (measurements,).
        offset: What is read above all that, (measurements,), V.
        slopes: See ``wall_slopes``.
        sheet: The resistance of a square of the slab, ohm.
        common: The part of the readings that the common mode causes, (measurements,), V.
    """

    protocol: Protocol
    currents: Floats
    gains: Floats
    own_gains: Floats
    offset: Floats
    common: Floats
    slopes: Floats
    sheet: float

    @classmethod
    def ideal(cls, protocol: Protocol, mesh: Mesh, background: float) -> "Instrument":
        ones, zeros = np.ones(protocol.n_measurements), np.zeros(protocol.n_measurements)
        gains = np.zeros(protocol.n_electrodes)
        currents, sheet = np.ones(len(protocol.currents)), 1 / (background * mesh.height)
        return cls(protocol, currents, gains, ones, zeros, zeros, wall_slopes(mesh), sheet)

    @property
    def _ground(self) -> Floats:
        """Weights that give each measurement's sink, or the mean if all electrodes are driven."""
        sinks = self.protocol.currents < 0
        ground = sinks / np.maximum(sinks.sum(axis=1, keepdims=True), 1)
        return np.asarray(
            (ground * (sinks.sum(axis=1, keepdims=True) == 1))[self.protocol.injection]
        )

    @property
    def weights(self) -> Floats:
        """Those that turn the stated currents into real readings, (measurements, electrodes)."""
        stated = self.protocol.weights
        weights = stated * (1 + self.gains) - (stated @ self.gains)[:, None] * self._ground
        return weights * (self.own_gains * self.currents[self.protocol.injection])[:, None]

    def voltages(self, resistance: Floats) -> Floats:
        """Return the readings on a body with this ``resistance`` matrix, V."""
        potentials = (self.protocol.currents @ resistance)[self.protocol.injection]
        return np.einsum("ml,ml->m", self.weights, potentials) + self.offset

    def columns(self, resistance: Floats) -> dict[str, Floats]:
        """Return each term's columns for a standard deviation of 1, (measurements, k), V."""
        protocol, voltages = self.protocol, self.voltages(resistance)
        potentials = (protocol.currents @ resistance)[protocol.injection]
        grounded = potentials - np.einsum("ml,ml->m", self._ground, potentials)[:, None]
        read = protocol.weights * self.own_gains[:, None]
        injections = np.eye(len(protocol.currents))[protocol.injection]
        floating = np.abs(potentials).max() * read
        transfer = read @ resistance
        imbalance = np.einsum("ml,ml->m", transfer, np.abs(protocol.currents)[protocol.injection])
        driven = protocol.currents[protocol.injection]
        read_slope, drive_slope = read @ self.slopes.T, driven @ self.slopes.T
        # A moved electrode sees the slope along the wall; a wider one short-circuits more of it.
        shift = read * drive_slope + driven * read_slope
        shunt = read_slope * drive_slope
        blocks = (
            # The offset may or may not follow the background, so it has a column of its own.
            np.column_stack([voltages - self.offset, self.offset]),
            contact_columns(protocol, voltages - self.offset) * self.own_gains[:, None],
            injections * voltages[:, None],
            np.hstack([read * grounded, floating]),
            injections * self.common[:, None],
            injections * imbalance[:, None],
            self.sheet / np.pi * np.hstack([shift, shunt]),
        )
        return dict(zip(TERMS, blocks, strict=True))

    def _corrected(self, resistance: Floats, amplitudes: Mapping[str, Floats]) -> "Instrument":
        """Take in the estimated ``amplitudes`` of each term's columns."""
        columns, count = self.columns(resistance), self.protocol.n_electrodes
        gains, floating = np.split(amplitudes["gain_error"], [count])
        additive = columns["gain_error"][:, count:] @ floating
        common_factor = np.clip(
            1 + amplitudes["background_drift"][0], 0.5, 2.0
        )  # where it is linear
        moved = replace(
            self,
            currents=self.currents * (1 + amplitudes["current_error"]) * common_factor,
            gains=self.gains + gains,
            offset=self.offset * (1 + amplitudes["background_drift"][1])
            + additive
            + sum(columns[n] @ amplitudes[n] for n in _ADDITIVE),
        )
        potentials = (self.protocol.currents @ resistance)[self.protocol.injection]
        sink = np.einsum("ml,ml->m", self._ground, potentials)
        common = self.common + additive - (self.protocol.weights @ gains) * sink * self.own_gains
        return replace(moved, common=common)

    def fitted(self, resistance: Floats, reference: Floats) -> "Instrument":
        """Estimate the currents, gains and contacts from the empty tank's ``reference``."""
        model, columns = self.voltages(resistance), self.columns(resistance)
        std = np.hypot(_MODEL_RELATIVE * model, _MODEL_FLOOR * np.abs(model).max())
        names = ("background_drift", "current_error", "gain_error", *_ADDITIVE)
        shunts = columns["electrode_error"][:, self.protocol.n_electrodes :]
        sums = {"electrode_error": shunts, "contact_drift": columns["contact_drift"]}
        alike = _ALIKE * np.column_stack([UNCALIBRATED[n] * c.sum(axis=1) for n, c in sums.items()])
        blocks = [UNCALIBRATED[name] * columns[name] for name in names]
        design = np.column_stack([*blocks, alike]) / std[:, None]
        known = np.isfinite(reference)
        residual, design = ((reference - model) / std)[known], design[known]
        gram, variance = design.T @ design, 1.0
        for _ in range(2):  # a model that misfits anyway must not be bent to fit
            factor = cho_factor(gram + variance * np.eye(len(gram)))
            solution = cho_solve(factor, design.T @ residual)
            variance = max(1.0, float(np.mean((residual - design @ solution) ** 2)))
        parts = np.split(solution, np.cumsum([columns[name].shape[1] for name in names]))
        found = {name: UNCALIBRATED[name] * part for name, part in zip(names, parts, strict=False)}
        corrected = self._corrected(resistance, found)
        return replace(corrected, offset=corrected.offset + alike @ parts[-1])

    def subtracting(self, resistance: Floats, reference: Floats) -> "Instrument":
        """Take what remains of the reference's misfit as an offset."""
        return replace(self, offset=self.offset + reference - self.voltages(resistance))

    def dividing(self, resistance: Floats, reference: Floats) -> "Instrument":
        """Take it as a gain of each measurement instead, wherever the model is clear of zero."""
        model = self.voltages(resistance)
        floor = (_CLEAR * np.median(np.abs(model))) ** 2
        gains = (reference * model + floor) / (model**2 + floor)
        divided = replace(self, own_gains=self.own_gains * gains, offset=self.offset * gains)
        return divided.subtracting(resistance, reference)
