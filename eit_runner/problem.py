"""One calibrated set-up, from which the posteriors follow."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from eit_runner.arrays import Floats, Mask
from eit_runner.bayes.instrument import TERMS, Instrument
from eit_runner.bayes.noise import AUTO_NOISE, Noise
from eit_runner.bayes.posterior import Posterior, build_posterior
from eit_runner.calibration.auto import find_baseline
from eit_runner.calibration.baseline import Baseline, fit_body
from eit_runner.calibration.body import Calibration
from eit_runner.calibration.phase import learn_turn
from eit_runner.calibration.susceptivity import (
    ImaginaryPart,
    Learned,
    Susceptivity,
    with_imaginary_noise,
)
from eit_runner.calibration.truncation import (
    ERROR_FACTORS,
    fine_enough,
    likeliest,
    own_error,
    resized,
    truncations,
)
from eit_runner.data.measurements import Measurements, as_measurements
from eit_runner.diagnostics.frame_checks import frame_checks
from eit_runner.errors import InputError
from eit_runner.forward.electrode_model import electrode_model
from eit_runner.forward.full_model import FullModel
from eit_runner.forward.homogeneous import homogeneous_response, unit_response
from eit_runner.forward.model import Model
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator, resistance_matrix, voltages_from
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.prior import Prior
from eit_runner.reduction.approximation_error import ErrorSamples
from eit_runner.reduction.building import Reduction
from eit_runner.reduction.memory_estimate import require_room_for_run
from eit_runner.reduction.model_errors import ModelErrors
from eit_runner.reduction.pod import POD, SharedPOD
from eit_runner.reduction.training import TrainingSet
from eit_runner.stages import Store
from eit_runner.threads import single_threaded_blas


class Problem:
    """A body, a prior and an instrument. Making one calibrates it.

    Args:
        mesh: The inversion mesh.
        prior: Its background is replaced by the calibrated one.
        protocol: The currents and readings of a frame.
        reference: One or more frames of the empty tank, V. They give the background and the
            contact impedances, and their remaining misfit is subtracted from every frame.
        frames: The frames to be imaged, if they are at hand. Without a reference, the background
            is fitted to them; with neither, it is the prior's.
        noise: The measurement noise. By default it is learned from ``frames`` and ``reference``.
        contact_impedance: The nominal value, or one for each electrode, ohm m².
        calibrate_impedance: Fit ``each`` impedance or a ``common`` one, keep them ``fixed``, or
            with ``none`` fit not even the background.
        estimate_impedance: Make the impedances parameters of the posterior.
        model_errors: The errors of the full model that are allowed for.
        pod: The reduction that ``reduce()`` makes unless it is given another.
        store: A ``Cache`` for the offline stages.
        susceptivity: Its prior. With one, frames are complex, and the posteriors image both parts.

    Attributes:
        background: The calibrated conductivity, S/m.
        contact_impedance: The calibrated impedances, (electrodes,), ohm m².
        noise: As given, with what was learned filled in.
        misfit: The norm of the calibration's residual over that of the voltages, if it had any.
    """

    def __init__(
        self,
        mesh: Mesh,
        prior: Prior,
        protocol: Protocol,
        reference: Measurements | ArrayLike | None = None,
        *,
        frames: Measurements | ArrayLike | None = None,
        noise: Noise | Literal["auto"] = "auto",
        contact_impedance: ArrayLike = 1e-4,
        calibrate_impedance: Literal["each", "common", "fixed", "none"] = "each",
        estimate_impedance: bool = False,
        model_errors: ModelErrors | None = None,
        pod: POD | None = None,
        store: Store | None = None,
        susceptivity: Susceptivity | None = None,
    ) -> None:
        mesh.require_electrodes(protocol.n_electrodes)
        if len(prior.modes.vectors) != mesh.n_nodes:
            raise InputError("the prior belongs to another mesh: build it on this one")
        if not isinstance(noise, Noise) and noise != "auto":
            raise InputError(f'noise is {noise!r}: give "auto" or a Noise')
        require_room_for_run(mesh, prior, protocol)
        self.mesh, self.protocol, self.pod = mesh, protocol, pod or SharedPOD()
        self._store, self._model_errors = store or Store(), model_errors or ModelErrors()
        self._impedance_std = self._model_errors.impedance_std if estimate_impedance else 0.0
        measured = [
            None if given is None else as_measurements(given, protocol, name, bool(susceptivity))
            for name, given in (("reference", reference), ("frames", frames))
        ]
        empty, series = measured
        self._referenced, calibrated = empty is not None, calibrate_impedance != "none"
        if empty is not None and not np.isfinite(empty.mean()).all():
            raise InputError(
                "the reference lacks a value in every frame: leave that measurement out of the "
                "protocol, with protocol.select"
            )
        turn = np.ones(protocol.n_measurements, dtype=complex)
        if susceptivity is not None:
            if estimate_impedance:
                raise InputError("data.complex=true needs solver.estimate_impedance=false")
            if (first := empty or series) is not None and (calibrated or empty):
                unit = resistance_matrix(unit_response(mesh, self._store), mesh.n_electrodes)
                turn = learn_turn(
                    Instrument.ideal(protocol, mesh, 1.0), unit, first.mean(), bool(empty)
                )
            empty, series = (part and part.real(turn) for part in measured)
        fitted = empty or series
        impedance = mesh.for_each_electrode(contact_impedance, "mesh.contact_impedance")
        self.misfit: float | None = None
        with single_threaded_blas():
            if fitted is None or not calibrated:
                response = homogeneous_response(mesh, prior.background, impedance, self._store)
                body = Calibration(prior.background, impedance, response)
            else:
                fitted = fitted if empty else fitted.select(np.isfinite(fitted.mean()))
                settings = (self._referenced, calibrate_impedance, impedance, self._store)
                body, mean = fit_body(mesh, fitted, *settings), fitted.mean()
                residual = mean - voltages_from(fitted.protocol, body.response)
                self.misfit = float(np.linalg.norm(residual) / np.linalg.norm(mean))
            wanted = self._stated_noise = AUTO_NOISE if isinstance(noise, str) else noise
            found = find_baseline(mesh, prior, protocol, body, wanted, empty, series, self._store)
        if susceptivity is not None and (first := measured[0] or measured[1]) is not None:
            found = with_imaginary_noise(found, (first.mean() * turn).imag)
        self.baseline: Baseline = found
        self.noise_model, self.noise = found.errors, found.noise
        self.background, self.contact_impedance = (
            found.body.background,
            found.body.contact_impedance,
        )
        # Snapshots are drawn from the prior as it was given, so that resizing it costs no solves.
        self._nominal_prior = replace(prior, background=self.background)
        self.prior = replace(self._nominal_prior, modes=prior.modes.scaled(found.prior_scale))
        modelled = voltages_from(protocol, found.body.response)
        measured_empty = None if empty is None else empty.mean()
        learned = None if found.errors.growth is None else found.errors.relative
        self.checks = frame_checks(mesh, self.prior, protocol, modelled, measured_empty, learned)
        self.imaginary: ImaginaryPart | None = None
        if susceptivity is not None:
            ideal = Instrument.ideal(protocol, mesh, self.background)
            known = calibrated or self._referenced
            self.imaginary = ImaginaryPart(
                susceptivity, turn, found, ideal, measured[0], measured[1], known
            )

    @property
    def noise_std(self) -> Floats:
        """The independent noise of each measurement, (measurements,), V."""
        return self.noise_model.std

    @property
    def susceptivity_fit(self) -> Learned | None:
        """What the frames showed of the imaginary part, once there is a complex posterior."""
        return None if self.imaginary is None else self.imaginary.learned

    def learned_values(self) -> dict[str, float]:
        """Return what the stated noise left open and the data then gave, by name."""
        names = [name for name in TERMS if getattr(self._stated_noise, name) is None]
        values = {name: getattr(self.noise, name) for name in names}
        if self.noise_model.growth is not None:  # the level was learned
            values |= {name: getattr(self.noise, name) for name in ("relative", "of_range")}
            values |= {n: getattr(self.baseline, n) for n in ("model_error", "prior_scale")}
        if (part := self.imaginary) and part.learned and part.prior.std is None:
            values["susceptivity_std"] = part.learned.std
        return {name: float(value) for name, value in values.items()}

    def voltages(self, conductivity: Floats) -> Floats:
        """Predict a frame for a nodal ``conductivity``, calibration included, V."""
        fem = electrode_model(self.mesh)
        response = fem.response(fem.fields(conductivity, self.contact_impedance))
        return self._operator @ response + self.noise_model.offset

    def jacobian(self, conductivity: Floats) -> Floats:
        """Differentiate ``voltages`` at ``conductivity``, (measurements, nodes), V per S/m."""
        fem = electrode_model(self.mesh)
        fields = fem.fields(conductivity, self.contact_impedance)
        return -self._operator @ fem.energies.by_node(fields).T

    def full(self) -> Posterior:
        """Return the posterior of the finite element model, with all of the prior's modes."""
        prior = self.prior
        model = FullModel(
            electrode_model(self.mesh),
            prior.modes.vectors,
            prior.background,
            prior.link,
            self.contact_impedance,
            self._impedance_std,
        )
        with single_threaded_blas():
            return self._whole(self._posterior(self.pod, model, [], prior.modes.count, None))

    def reduce(self, pod: POD | None = None) -> Posterior:
        """Build a reduced model, and return its posterior. This is the long offline step.

        Args:
            pod: A ``SharedPOD`` or a ``PaperPOD``; by default the problem's own.
        """
        pod = pod or self.pod
        if self.imaginary is not None and not isinstance(pod, SharedPOD):
            raise InputError("data.complex=true needs pod=shared or solver=fem")
        with single_threaded_blas():
            trials = truncations(pod, self.baseline, self.prior.logarithmic)
            widths = (likeliest(self._reduced(each), self.baseline) for each in trials)
            return self._whole(fine_enough(widths))

    def _whole(self, real: Posterior) -> Posterior:
        return real if self.imaginary is None else self.imaginary.added_to(real)

    def _reduced(self, pod: POD) -> Iterator[Posterior]:
        """Yield the posterior of ``pod``, and then the same with ever smaller reduction errors."""
        require_room_for_run(self.mesh, self.prior, self.protocol, pod)
        reduction = self.reduction(pod)
        reduced = resized(reduction.model(), self.baseline.prior_scale)
        errors, size = reduced.errors, (reduced.n_sigma, reduced.n_u)
        if not pod.approximation_error:
            yield self._posterior(pod, reduced.model, [], *size)
            return
        # Further samples have no coefficients for the errors to be correlated with.
        if not self._model_errors.correlation:
            errors = pod.augmented(errors, reduction.training)
        # The samples of a sharpened prior are local objects already, so halving is the limit.
        for factor in ERROR_FACTORS[:2] if self.prior.link.sharpening else ERROR_FACTORS:
            scaled = replace(errors, errors=factor * errors.errors)
            yield self._posterior(pod, reduced.model, [scaled], *size)

    def reduction(self, pod: POD) -> Reduction:
        """Return the offline stages of ``pod``, none of them run yet."""
        calibrated = self.misfit is not None
        return Reduction(pod, self._training(pod), self.protocol.currents, self._store, calibrated)

    def select(self, measured: Mask) -> "Problem":
        """Return the same calibrated problem for frames that have only the values ``measured``."""
        part = copy.copy(self)
        vars(part).pop("_operator", None)
        part.protocol, part.noise_model = (
            self.protocol.select(measured),
            self.noise_model.select(measured),
        )
        part.checks, example = self.checks.select(measured), self.baseline.example
        example = None if example is None else example[measured]
        part.baseline = replace(self.baseline, errors=part.noise_model, example=example)
        return part

    def against(self, reference: Measurements, frames: Measurements, noise: Noise) -> "Problem":
        """Return the problem of ``frames`` against another ``reference``, on the same body.

        The noise and the instrument are learned anew. The offline stages are this problem's.
        """
        susceptivity = None if self.imaginary is None else self.imaginary.prior
        if self.imaginary and (learned := self.imaginary.learned) and learned.sign_reason:
            susceptivity = replace(self.imaginary.prior, sign=1 if learned.sign > 0 else -1)
        other = Problem(
            self.mesh,
            self._nominal_prior,
            self.protocol,
            reference,
            frames=frames,
            noise=noise,
            contact_impedance=self.contact_impedance,
            calibrate_impedance="none",
            estimate_impedance=bool(self._impedance_std),
            model_errors=self._model_errors,
            pod=self.pod,
            store=self._store,
            susceptivity=susceptivity,
        )
        other.misfit = self.misfit  # the body is a calibrated one if this is
        return other

    @cached_property
    def _operator(self) -> Floats:
        return measurement_operator(self.noise_model.applied_to(self.protocol))

    def _training(self, pod: POD) -> TrainingSet:
        return TrainingSet(
            self.mesh,
            self._nominal_prior,
            self.contact_impedance,
            pod.samples,
            pod.seed,
            self._impedance_std,
        )

    def _posterior(
        self, pod: POD, model: Model, sampled: list[ErrorSamples], n_sigma: int, n_u: int | None
    ) -> Posterior:
        modelling = self._model_errors.sample(self._training(pod), self._referenced, self._store)
        if modelling is not None:
            sampled = [*sampled, replace(modelling, errors=model.translate(modelling.errors))]
        # An error that grows with the signal has no mean to subtract, just as with a reference.
        flat = self._referenced or self.noise_model.growth is not None
        error = self._model_errors.fit(sampled, model, n_sigma, flat)
        if (own := own_error(self.baseline, self.protocol, model)) is not None:
            error = own if error is None else error + own
        return build_posterior(
            mesh=self.mesh,
            prior=self.prior,
            protocol=self.protocol,
            model=model,
            noise_model=replace(self.noise_model, model_error=error),
            checks=self.checks,
            n_sigma=n_sigma,
            n_u=n_u,
        )
