"""From the data to a baseline: which frames are learned from, and what is kept of the result.

A level learned from each frame would absorb its faults. So one rule is learned for all frames, from
typical ones, and is bounded by what the reference shows of the instrument.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import nnls

from eit_runner.arrays import Floats
from eit_runner.bayes.instrument import TERMS, Instrument
from eit_runner.bayes.noise import Noise, proportional_variance
from eit_runner.bayes.noise_model import Growth, variance_scale
from eit_runner.calibration.baseline import (
    Baseline,
    measurement_errors,
    referenced_instrument,
    stated_std,
)
from eit_runner.calibration.body import Calibration
from eit_runner.calibration.learning import LEAST_NOISE, Frame, Learner
from eit_runner.calibration.noise_shape import ENOUGH, USUAL_FLOOR, floor_ratio, residual
from eit_runner.data.measurements import Measurements
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.full_model import FullModel
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator, resistance_matrix
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior
from eit_runner.stages import Store

# The frames at these quantiles of the signal are learned from. The strongest few may be faulty.
_QUANTILES = (0.1, 0.5, 0.9)
# Further rounds where the instrument is found from the frames. With a reference there is one.
_ABSOLUTE_ROUNDS = 3
# Subtracting and dividing differ only if the reference misfits by more than this share.
_SAME_REFERENCING = 0.03
# A frame shows an object if its signal's variance is this many times its noise's.
_SIGNIFICANT = 9.0
# The growth is fitted only to frames whose shares of it differ by this factor.
_WIDE_RANGE = 3.0
# With no such frame, the errors are stated for this signal, a change of a tenth; and these shares
# of a signal are taken as noise and as model error. They are typical of public tank recordings.
_USUAL_SIGNAL, _USUAL_NOISE, _USUAL_ERROR = 0.1, 0.005, 0.02
# Beyond these shares of the signal, or this many times the reference's own reciprocity error, or
# this share of the voltages, a misfit is a finding and no noise.
_MOST_NOISE, _MOST_ERROR, _OVER_REFERENCE, _MOST_RELATIVE = 0.1, 0.25, 3.0, 0.1
# A reference may be an average, and far quieter than a frame. This share is always noise.
_ALWAYS_NOISE = 0.01
# The prior's scale is rounded up to a power of this, so that similar data shares its models.
_SCALE_STEP = math.sqrt(2)


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that learning depends on. ``table`` is the noise that the file states."""

    mesh: Mesh
    prior: Prior
    protocol: Protocol
    body: Calibration
    noise: Noise
    reference: Measurements | None
    frames: Floats
    table: Floats | None

    @property
    def key(self) -> tuple[Any, ...]:
        prior, reference = self.prior, self.reference and self.reference.voltages
        field = (prior.modes, prior.link, prior.resizable)
        return (
            self.mesh,
            field,
            self.protocol,
            self.body,
            self.noise,
            reference,
            self.frames,
            self.table,
        )

    @property
    def has_level(self) -> bool:
        return self.noise.has_level or self.table is not None

    @property
    def resistance(self) -> Floats:
        return resistance_matrix(self.body.response, self.protocol.n_electrodes)


def typical_frames(frames: Measurements | None, empty: Floats) -> Floats:
    """Return a weak, a middling and a strong frame, or as many as differ from the empty tank."""
    if frames is None:
        return np.zeros((0, len(empty)))
    shape = np.sqrt(proportional_variance(empty, 1.0, USUAL_FLOOR))
    signals = np.array([np.nanmean(((frame - empty) / shape) ** 2) for frame in frames])
    order = [index for index in np.argsort(signals) if signals[index] > (LEAST_NOISE / 10) ** 2]
    places = np.unique(np.round(np.array(_QUANTILES) * (len(order) - 1)).astype(int))
    return np.asarray(frames.voltages[[order[place] for place in places if order]], dtype=float)


def learn(evidence: Evidence) -> Baseline:
    noise, reference, body = evidence.noise, evidence.reference, evidence.body
    instruments = _instruments(evidence)
    instrument = next(iter(instruments.values()))
    empty = instrument.voltages(evidence.resistance)
    floor, quiet = _shape(evidence, instrument, empty)
    shape = np.sqrt(proportional_variance(empty, 1.0, floor))
    if evidence.has_level:
        shape = stated_std(noise, empty, reference, evidence.table)
    learners = {name: _learner(evidence, each, shape) for name, each in instruments.items()}
    for learner in learners.values() if len(evidence.frames) else ():
        learner.round()
    referencing = max(learners, key=lambda name: learners[name].log_evidence)
    learner = learners[referencing]
    if reference is None and learner.frames:
        constant = evidence.prior.project(evidence.mesh, np.ones(evidence.mesh.n_nodes))
        for _ in range(_ABSOLUTE_ROUNDS):
            learner.recalibrate(instrument, constant)
            learner.round()
        # A common factor is the body's: at (σ / k, k z) all voltages are k times as large.
        factor = float(learner.instrument.currents.mean())
        body = Calibration(
            body.background / factor, body.contact_impedance * factor, body.response * factor
        )
        instrument = replace(learner.instrument, currents=learner.instrument.currents / factor)
    elif learner.frames:
        learner.round()
        instrument = learner.instrument
    terms: dict[str, Any] = dict(zip(TERMS, learner.stds[1:].tolist(), strict=True))
    noise = replace(noise, **terms, referencing=referencing)  # type: ignore[arg-type]
    errors = measurement_errors(instrument, body, noise, shape, evidence.table is None)
    stated = Baseline(body, errors, noise)
    return stated if evidence.has_level else _with_levels(evidence, learner, stated, floor, quiet)


def _instruments(evidence: Evidence) -> dict[str, Instrument]:
    """Return the ways to use the reference that are worth comparing, by name."""
    given, reference = evidence.noise.referencing, evidence.reference
    names = [given or "fit"]
    if given is None and reference is not None:
        empty, ideal = (
            reference.mean(),
            Instrument.ideal(evidence.protocol, evidence.mesh, evidence.body.background),
        )
        model = ideal.fitted(evidence.resistance, empty).voltages(evidence.resistance)
        if (
            np.mean(np.abs(empty - model) / (np.abs(model) + np.median(np.abs(model))))
            > _SAME_REFERENCING / 2
        ):
            names = ["divide", "fit"]  # with no frame to decide, a misfit is likelier a gain
    return {
        n: referenced_instrument(evidence.mesh, evidence.protocol, evidence.body, reference, n)
        for n in names
    }


def _shape(evidence: Evidence, instrument: Instrument, empty: Floats) -> tuple[float, float]:
    """Return the noise's floor ratio, and the variance that the reference shows by itself."""
    protocol, reference = evidence.protocol, evidence.reference
    shape = np.sqrt(proportional_variance(empty, 1.0, USUAL_FLOOR))
    operator = measurement_operator(
        Protocol(protocol.currents, protocol.injection, instrument.weights)
    )
    known = np.hstack([operator, *instrument.columns(evidence.resistance).values()])
    samples = []
    for frame in evidence.frames[-1:]:
        keep = np.isfinite(frame)
        rest, freedom = residual(known[keep], (frame - empty)[keep], shape[keep])
        samples.append((empty[keep], rest**2, freedom))
    if reference is None:
        return floor_ratio(samples), math.inf
    counts = np.isfinite(reference.voltages).sum(axis=0)
    repeats = (empty, np.nansum((reference.voltages - empty) ** 2, axis=0), counts - 1.0)
    floor = floor_ratio([*samples, repeats])
    variance = proportional_variance(empty, 1.0, floor)
    rest, freedom = residual(measurement_operator(protocol), empty, np.sqrt(variance))
    own = [
        float(np.sum(squares / variance) / count.sum())
        for squares, count in ((rest**2, freedom), repeats[1:])
        if count.sum() >= ENOUGH
    ]
    # Repeats alone bound nothing, since they are taken before the tank is touched.
    return floor, max(own) if freedom.sum() >= ENOUGH else math.inf


def _learner(evidence: Evidence, instrument: Instrument, shape: Floats) -> Learner:
    prior, body, noise = evidence.prior, evidence.body, evidence.noise
    model = FullModel(
        electrode_model(evidence.mesh),
        prior.modes.vectors,
        body.background,
        prior.link,
        body.contact_impedance,
    )
    start, empty, frames = (
        np.zeros(model.n_parameters),
        instrument.voltages(evidence.resistance),
        [],
    )
    if len(evidence.frames):
        state = model.solve(start)
        assert state is not None
        jacobian = model.jacobian(state)
        for voltages in evidence.frames:
            signal = float(np.nanmean(((voltages - empty) / shape) ** 2))
            variances = (1.0, 0.0) if evidence.has_level else (_MOST_NOISE**2 * signal,) * 2
            measured = np.isfinite(voltages)
            frames.append(Frame(voltages, measured, signal, *variances, start, state, jacobian))
    given = {name: value for name in TERMS if (value := getattr(noise, name)) is not None}
    if evidence.has_level or not prior.resizable:
        given["prior"] = 1.0
    referenced = evidence.reference is not None
    return Learner(model, instrument, shape, frames, given, evidence.has_level, referenced)


def _with_levels(
    evidence: Evidence, learner: Learner, stated: Baseline, floor: float, quiet: float
) -> Baseline:
    """Replace the noise of ``stated``, in the learner's shape, by one rule for all frames."""
    frames = learner.frames
    strong = [frame for frame in frames if frame.signal > _SIGNIFICANT * frame.noise]
    signal = strong[-1].signal if strong else _USUAL_SIGNAL**2
    shares = np.array([variance_scale(math.sqrt(frame.signal / signal)) for frame in frames])
    noises = np.array([frame.noise for frame in frames])
    most = min(_MOST_RELATIVE**2, max(_OVER_REFERENCE**2 * quiet, _ALWAYS_NOISE**2))
    steady, rising = min(quiet, stated.noise.levels[0] ** 2), _USUAL_NOISE**2 * signal
    if strong and shares[-1] > _WIDE_RANGE * shares[0]:
        design = np.column_stack([np.ones(len(frames)), shares]) / noises[:, None]
        steady, rising = nnls(design, np.ones(len(frames)))[0]
    elif frames:
        steady = max(float(np.median(noises - rising * shares)), noises.min() / 4)
        rising = max(noises[-1] - min(steady, most), 0.0) if strong else rising
    steady = float(np.clip(steady, LEAST_NOISE**2, most))
    variance = steady + min(rising, _MOST_NOISE**2 * signal)
    # The model's error is white in fewer dimensions than the signal has.
    count = evidence.protocol.n_electrodes
    dilution = max(1.0, evidence.protocol.n_measurements / (count * (count - 1) / 2))
    model, scale = _USUAL_ERROR**2 * dilution * signal, 1.0
    if strong:
        model = float(
            np.median([f.model / variance_scale(math.sqrt(f.signal / signal)) for f in strong])
        )
        model = min(model, _MOST_ERROR**2 * dilution * signal)
        scale = min(1.0, _SCALE_STEP ** math.ceil(math.log(learner.stds[0], _SCALE_STEP)))
    relative = math.sqrt(variance)
    errors = replace(
        stated.errors,
        std=relative * learner.shape,
        relative=relative,
        of_range=floor * relative,
        growth=Growth(math.sqrt(signal) / relative, steady / variance),
    )
    noise = replace(stated.noise, relative=relative, of_range=floor * relative, absolute=0.0)
    baseline = Baseline(stated.body, errors, noise, math.sqrt(model / variance), scale)
    if not strong or (linear := strong[-1].linear) is None:
        return baseline
    fit = linear.fit(np.append(scale, learner.stds[1:]), variance, model)
    modes = evidence.prior.modes.vectors
    std = np.sqrt(np.einsum("nk,nk->n", modes @ fit.field_covariance, modes))
    width = float(evidence.mesh.node_weights @ std)
    return replace(baseline, example=strong[-1].voltages, example_std=width)


def find_baseline(
    mesh: Mesh,
    prior: Prior,
    protocol: Protocol,
    body: Calibration,
    noise: Noise,
    reference: Measurements | None,
    frames: Measurements | None,
    store: Store,
) -> Baseline:
    """Return the errors as ``noise`` states them, after learning what it leaves open."""
    table = frames.std if frames is not None and noise.from_table else None
    instrument = referenced_instrument(
        mesh, protocol, body, reference, noise.referencing or "subtract"
    )
    empty = instrument.voltages(resistance_matrix(body.response, protocol.n_electrodes))
    if noise.has_level and None not in (noise.referencing, *(getattr(noise, n) for n in TERMS)):
        std = stated_std(noise, empty, reference, table)
        return Baseline(
            body, measurement_errors(instrument, body, noise, std, table is None), noise
        )
    typical = typical_frames(frames, empty)
    evidence = Evidence(mesh, prior, protocol, body, noise, reference, typical, table)
    return store.get("learning", evidence.key, Baseline, lambda: learn(evidence))
