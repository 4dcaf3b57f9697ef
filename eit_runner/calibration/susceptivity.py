"""Adding the susceptivity to a calibrated real problem: its prior's size, noise and sign."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from eit_runner.arrays import Complexes, Floats
from eit_runner.bayes.instrument import Instrument
from eit_runner.bayes.likelihood import Likelihood
from eit_runner.bayes.noise_model import ImaginaryChannel
from eit_runner.bayes.posterior import Posterior
from eit_runner.calibration.baseline import Baseline
from eit_runner.calibration.noise_shape import ENOUGH
from eit_runner.calibration.phase import fit_imaginary
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.forward.response import resistance_matrix
from eit_runner.priors.families import smooth_prior
from eit_runner.solvers.map_estimate import GaussNewton

# With no frame to learn from. Tissue and vegetables have phases of a few tenths of a radian.
_USUAL_STD = 0.2
# The standard deviations that are tried.
_STDS = 2.0 ** np.arange(-13, 0.1, 0.5)
# The likeliest is a mean over the tank, which a lone object far exceeds. So it is widened by this
# factor, up to a size beyond which that costs more accuracy than it gains.
_WIDENING, _WIDE = 3.0, 0.15
# The variances of the stray error that are tried, over the noise's.
_STRAYS = np.append(0.0, 2.0 ** np.arange(-1, 14))
# The strongest object shows the sign if it exceeds the strongest of the other sign by this factor.
_DOMINANT = 1.5
# A signal must raise twice the log evidence by this much. One with no such frame is noise.
_SIGNIFICANT = 20.0
# The susceptivity keeps the modes that hold this share of its variance.
_RETAINED = 0.99
# Bounds on the model error's variance over the real part's; the lower is that of weak real frames.
_MODEL_ERROR = (1 / 32, 32.0)
# The frame at this quantile of the imaginary signal is learned from. The strongest may be faulty.
_STRONG = 0.9
# A reactance of the contacts above this share of the largest voltage over current shows the sign.
_CLEAR_REACTANCE = 0.02


@dataclass(frozen=True)
class Susceptivity:
    """The Gaussian prior of ωε, about zero. Giving it to a ``Problem`` makes that complex.

    Attributes:
        std: As a share of the background conductivity. ``None`` learns it from the frames.
        correlation_length: m. ``None`` takes the shape of the conductivity's prior.
        sign: 1 if a capacitor's voltage has a negative phase, as with exp(iωt), and else -1.
            ``None`` finds it, taking contacts and objects to be capacitive.
    """

    std: float | None = None
    correlation_length: float | None = None
    sign: Literal[1, -1] | None = 1


class Learned(NamedTuple):
    """What the frames showed. ``sign_reason`` says in words how the sign was found, if it was."""

    std: float
    noise: float = 1.0
    stray: float = 0.0
    only_noise: bool = False
    sign: int = 1
    sign_reason: str = ""


def with_imaginary_noise(real: Baseline, imaginary: Floats) -> Baseline:
    """Let the relative noise follow each reading's modulus, not its real part alone."""
    std = np.hypot(real.errors.std, real.errors.relative * np.nan_to_num(imaginary))
    return replace(real, errors=replace(real.errors, std=std))


class ImaginaryPart:
    """Turns a real problem's posteriors into complex ones.

    ``reference`` and ``frames`` are as measured, and ``turn`` takes out the instrument's phase. If
    that is not ``calibrated``, the instrument is taken to have none.
    """

    def __init__(
        self,
        prior: Susceptivity,
        turn: Complexes,
        baseline: Baseline,
        ideal: Instrument,
        reference: Measurements | None,
        frames: Measurements | None,
        calibrated: bool,
    ) -> None:
        self.prior, self._baseline, self._frames = prior, baseline, frames
        self.learned: Learned | None = None
        empty: Floats = np.zeros(len(turn))
        weights, self._reactance = 0 * ideal.weights, 0.0
        if calibrated and (fitted := reference or frames) is not None:
            resistance = resistance_matrix(baseline.body.response, ideal.protocol.n_electrodes)
            weights, empty, self._reactance = fit_imaginary(
                ideal, resistance, fitted.mean() * turn, bool(reference), baseline.errors.std
            )
        if reference is not None:
            empty = (reference.mean() * turn).imag
        self._quadrature = ImaginaryChannel(
            turn, weights, empty, baseline.body.response, np.zeros((0, 0))
        )

    def added_to(self, real: Posterior) -> Posterior:
        if (error := real.noise_model.model_error) is not None and error.gain.any():
            raise InputError("data.complex=true needs error_model.correlation=false")
        self.learned = self.learned or self._learn(real)  # once, so that all models share it
        return self._posterior(real, self.learned)

    def _posterior(self, real: Posterior, learned: Learned) -> Posterior:
        modes, count = real.prior.modes, real.n_sigma
        if self.prior.correlation_length is None:
            kept = min(count, int(np.searchsorted(modes.retained, _RETAINED)) + 1)
            coupling: Floats = np.eye(count, kept) / math.sqrt(modes.total_variance)
            variance = modes.nodal_variance / modes.total_variance
        else:  # as far as the conductivity's modes can hold it
            own = smooth_prior(real.mesh, correlation_length=self.prior.correlation_length).modes
            coupling = real.prior.project(real.mesh, own.vectors.T)[:, :count].T
            directions, sizes, _ = np.linalg.svd(coupling, full_matrices=False)
            coupling, variance = directions * sizes, own.nodal_variance
        quadrature = replace(
            self._quadrature,
            coupling=learned.std * coupling,
            noise_ratio=learned.noise,
            stray_ratio=learned.stray,
            model_error_ratio=_model_error(real, learned.std),
        )
        variance = learned.std**2 * variance
        return real.with_susceptivity(quadrature, variance, learned.sign)

    def _strong_frame(self) -> Complexes | None:
        if self._frames is None:
            return None
        own, std = self._quadrature, self._baseline.errors.std
        signals = [
            np.nanmean((((each * own.phase_correction).imag - own.empty_voltages) / std) ** 2)
            for each in self._frames
        ]
        return np.asarray(
            self._frames.voltages[np.argsort(signals)[round(_STRONG * (len(signals) - 1))]]
        )

    def _learn(self, real: Posterior) -> Learned:
        """Maximise the evidence to first order in the phase, about the real part's estimate."""
        if (frame := self._strong_frame()) is None:
            return Learned(self.prior.std or _USUAL_STD, sign=self.prior.sign or 1)
        size = math.sqrt(real.prior.modes.total_variance)
        unit, count = self._posterior(real, Learned(size)), real.n_parameters
        voltages = unit.frame(frame).values
        objective = unit.objective_of(unit.frame(frame))
        both = objective.likelihood
        a = (
            GaussNewton()
            .estimate(real, (frame * self._quadrature.phase_correction).real)
            .parameters
        )
        assert a is not None and both.imaginary is not None
        point = objective.point(np.pad(a, (0, unit.n_parameters - count)))
        assert point is not None
        noise, strays = 1.0, _STRAYS[:1]
        if self._baseline.errors.growth is not None:  # the noise is not stated
            noise = _noise_ratio(both, voltages, point.state.response)
            strays = noise * _STRAYS
        rows, inflation = slice(len(both.real.operator), None), both.imaginary.inflation
        data = (both.whiten(voltages) - point.prediction)[rows]
        slopes = objective.jacobian(point)[rows, count:] / size

        def fit(std: float, stray: float) -> _Fit:
            variances = (noise + stray + _model_error(real, std) * (inflation - 1)) / inflation
            return _linear_fit(data, std * slopes, variances)

        table = np.array([[fit(std, stray)[:2] for std in _STDS] for stray in strays])
        costs, volumes = table[..., 0], table[..., 1]
        row, best = np.unravel_index(np.argmin(costs), costs.shape)
        only_noise = bool(costs.min() > costs[:, 0].min() - _SIGNIFICANT)
        if only_noise:
            row, best = np.argmin(costs[:, 0]), np.intp(0)
        # A narrower prior than the noise can test would claim to know that there is nothing.
        testable = min(int(np.searchsorted(volumes[row], _SIGNIFICANT)), len(_STDS) - 1)
        std, stray, image = float(_STDS[max(int(best), testable)]), float(strays[row]), None
        if not only_noise:
            image = unit.susceptivity(np.append(a, fit(std, stray).mean))
            std = max(std, min(_WIDENING * std, _WIDE))
        std = self.prior.std or std
        return Learned(std, noise, stray, only_noise, *self._sign(image))

    def _sign(self, image: Floats | None) -> tuple[int, str]:
        if self.prior.sign is not None:
            return self.prior.sign, ""
        if abs(self._reactance) > _CLEAR_REACTANCE:
            return 1 if self._reactance < 0 else -1, "which makes the contacts capacitive"
        for sign in (1, -1):
            if image is not None and (sign * image).max() > _DOMINANT * (-sign * image).max():
                return sign, "which makes the strongest object capacitive"
        return 1, "which the data neither shows nor rules out"


class _Fit(NamedTuple):
    """Minus twice the log evidence, its log determinant, and the posterior mean."""

    cost: float
    volume: float
    mean: Floats


def _linear_fit(data: Floats, slopes: Floats, variances: Floats) -> _Fit:
    weighted = slopes / variances[:, None]
    factor = cho_factor(np.eye(slopes.shape[1]) + slopes.T @ weighted, check_finite=False)
    mean, volume = cho_solve(factor, data @ weighted), 2 * np.log(factor[0].diagonal()).sum()
    misfit = data @ (data / variances - weighted @ mean)
    return _Fit(misfit + np.log(variances).sum() + volume, volume, mean)


def _model_error(real: Posterior, std: float) -> float:
    return float(np.clip(std**2 / real.prior.modes.total_variance, *_MODEL_ERROR))


def _noise_ratio(both: Likelihood, values: Floats, response: Floats) -> float:
    """Compare the parts' reciprocity errors, which no body can explain."""
    real, imaginary = (block.chi2_outside(v) for block, v, _ in both.separate(values, response))
    freedom = len(values) // 2 - len(both.real.operator)
    return max(1.0, imaginary / max(real, freedom)) if freedom >= ENOUGH else 1.0
