"""A reduced model for live use, and its file."""

import math
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eit_runner.arrays import Floats, Indices, Mask
from eit_runner.bayes.expansion import Expansion
from eit_runner.bayes.likelihood import Likelihood
from eit_runner.bayes.noise import NoiseModel
from eit_runner.bayes.objective import Objective
from eit_runner.bayes.objectives import Objectives
from eit_runner.bayes.positivity import Positivity
from eit_runner.bayes.quadrature import ComplexObjectives, ImaginaryChannel
from eit_runner.diagnostics.frame_checks import Flag, FrameChecks, misfit_flags
from eit_runner.errors import InputError
from eit_runner.forward.protocol import Protocol
from eit_runner.geometry.mesh import Mesh
from eit_runner.priors.total_variation import TotalVariation
from eit_runner.reduction.approximation_error import ApproximationError
from eit_runner.reduction.injection_model import InjectionModel
from eit_runner.reduction.shared_model import SharedModel
from eit_runner.solvers.compiled import fastest
from eit_runner.solvers.filtering.forward import BRIDGED, Filter
from eit_runner.solvers.gauss_newton import CONVERGED, Options
from eit_runner.solvers.reconstructor import Reconstructor
from eit_runner.solvers.series_solver import SeriesSolver
from eit_runner.storage import flatten, load_arrays, restore, save_arrays
from eit_runner.threads import single_threaded_blas

FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False)
class ModelFile:
    """The file's content. Its field names, and those of the classes in it, are the format.

    Format 1 has one fixed ``likelihood``. Format 2 has the ``errors`` from which each frame's
    follows, and the ``checks``. Format 3 is that of a model that is ``filtered`` or has a
    ``quadrature``, which an earlier release would silently run without.
    """

    model: SharedModel | InjectionModel
    expansion: Expansion
    options: Options
    mesh: Mesh
    protocol: Protocol
    factors: NDArray[np.inexact[Any]]
    magnitudes: bool
    probes: Indices | None = None
    penalty: TotalVariation | None = None
    likelihood: Likelihood | None = None
    errors: NoiseModel | None = None
    model_error: ApproximationError | None = None
    subtracted: Indices | None = None
    checks: FrameChecks | None = None
    filtered: bool = False
    quadrature: ImaginaryChannel | None = None

    def objectives(self) -> Callable[[Floats, Mask], tuple[Objective, bool]]:
        positivity = None if self.probes is None else Positivity(self.expansion.modes, self.probes)
        if self.likelihood is not None:
            fixed = Objective(self.model, self.likelihood, positivity, self.penalty)
            return lambda voltages, measured: (fixed, True)
        if self.errors is None:
            raise KeyError("errors")
        used = self.protocol.select(self.factors != 0)
        real = Objectives(self.model, used, self.errors, self.model_error, positivity, self.penalty)
        return real if self.quadrature is None else ComplexObjectives(real, self.quadrature)


class ReducedModel:
    """Turns voltages into a conductivity. Get one from ``build_model`` or ``load_model``.

    Attributes:
        nodes: (nodes, d), m.
        cells: Node indices from 0, (cells, d + 1).
        background: S/m.
        currents: The currents behind each value of a frame, (values, electrodes), A.
        pattern: The weight of each electrode's potential in each value, (values, electrodes).
        filtered: Whether each image also draws on the frames before, through a Kalman filter.
        converged: Whether the latest call converged.
        chi2_per_datum: The latest call's misfit; about 1 if model and noise model are right.
        flags: The reasons to doubt the latest image, each with a ``code`` and a ``text``. Each is
            also a ``RuntimeWarning``.
        susceptivity: The latest call's ωε, if the model is complex, (nodes,), S/m.
        susceptivity_std: Its standard deviation, if that call asked for ``std``.
    """

    def __init__(self, content: ModelFile, compiled: bool = True) -> None:
        protocol, expansion = content.protocol, content.expansion
        self.nodes: Floats = content.mesh.nodes
        self.cells: Indices = content.mesh.cells
        self.background = expansion.background
        self.currents: Floats = protocol.currents[protocol.injection]
        self.pattern: Floats = protocol.weights
        self.filtered = content.filtered
        self.converged, self.chi2_per_datum = True, float("nan")
        self.flags: tuple[Flag, ...] = ()
        self.susceptivity: Floats | None = None
        self.susceptivity_std: Floats | None = None
        self._content, self._used = content, np.flatnonzero(content.factors)
        self._all = np.ones(len(self._used), dtype=bool)

        def prepare(objective: Objective) -> Reconstructor:
            plain = Reconstructor(objective, expansion, content.options)
            return (fastest(plain) if compiled else plain).prepared()

        objectives = content.objectives()
        self._series, self._filter = SeriesSolver(objectives, prepare), Filter(objectives, prepare)
        errors = content.errors or content.likelihood
        assert errors is not None
        empty = getattr(errors, "empty", errors.offset)
        if content.quadrature is not None:
            empty = np.concatenate([empty, content.quadrature.empty])
        with single_threaded_blas():  # so that the first frame waits for no compiler
            if self.filtered:
                self._filter.prepare_for(empty)
            else:
                self._series.prepare_for(empty, self._all)

    def reset(self) -> None:
        """Make a filtered model forget its frames and their motion, as for a new recording."""
        self._filter.reset()

    @overload
    def __call__(
        self,
        voltages: ArrayLike,
        *,
        std: Literal[False] = ...,
        warm_start: bool = ...,
        time: float | None = ...,
    ) -> Floats: ...

    @overload
    def __call__(
        self,
        voltages: ArrayLike,
        *,
        std: Literal[True],
        warm_start: bool = ...,
        time: float | None = ...,
    ) -> tuple[Floats, Floats]: ...

    def __call__(
        self,
        voltages: ArrayLike,
        *,
        std: bool = False,
        warm_start: bool = False,
        time: float | None = None,
    ) -> Floats | tuple[Floats, Floats]:
        """Return the conductivity, (nodes,), S/m; with ``std``, also its standard deviation.

        Args:
            voltages: One frame, in the order and units of the data that the model was built with.
            std: Also return the posterior standard deviation.
            warm_start: Start from the latest call's solution, which is faster in a series. A
                filtered model always does.
            time: When the frame was measured, s from any origin. Only a filtered model uses it,
                and takes even intervals without it.
        """
        whole = values = self._condition(np.asarray(voltages))
        with single_threaded_blas():
            if self.filtered:
                measured = np.isfinite(whole)
                values = whole[measured]
                result = self._filter.update(values, measured, time)
                solver, solution = result.reconstructor, result.solution
                uncertainty = result.uncertainty
            else:
                solver, solution, _ = self._series.solve(values, self._all, warm_start)
                uncertainty = partial(solver.uncertainty, solution)
            conductivity, status = solver.image(solution)
            self.converged = status == CONVERGED
            self.chi2_per_datum = solver.misfit(values, solution) if len(values) else math.nan
            errors = uncertainty() if std else None
            self.susceptivity = solver.expansion.susceptivity(solution.point.parameters)
            self.susceptivity_std = None if errors is None else errors.susceptivity
        if not self.converged:
            warnings.warn(f"the solver did not converge: it {status}", RuntimeWarning, 2)
        checks, chi2 = self._content.checks, self.chi2_per_datum
        if len(values):
            real = whole[: len(self._used)]
            self.flags = checks.flags(real, conductivity, chi2) if checks else misfit_flags(chi2)
        else:
            self.flags = (BRIDGED,)
        for flag in self.flags:
            warnings.warn(flag.text, RuntimeWarning, 2)
        return conductivity if errors is None else (conductivity, errors.conductivity)

    def _condition(self, frame: NDArray[Any]) -> Floats:
        if frame.shape != self._content.factors.shape or frame.dtype.kind not in "iufc":
            raise InputError(
                f"the model takes a vector of {len(self._content.factors)} numbers, not shape "
                f"{frame.shape} of {frame.dtype}: give one whole frame"
            )
        if self._content.subtracted is not None:
            frame = frame - frame[self._content.subtracted]
        if self._content.magnitudes:
            frame = np.abs(frame)
        values = (frame * self._content.factors)[self._used]
        if (quadrature := self._content.quadrature) is None:
            values = values.real
        elif not np.iscomplexobj(frame):
            raise InputError("this model images the susceptivity too: give it complex voltages")
        if not self.filtered and not np.isfinite(values).all():
            position = self._used[np.argmin(np.isfinite(values))]
            raise InputError(
                f"the voltage at index {position} is NaN or infinite: skip this frame, or build "
                "the model with solver=filter or without that measurement"
            )
        if quadrature is not None:
            return quadrature.stacked(values, self._all)
        return values.astype(np.float64, copy=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file of plain arrays, in NumPy's .npz format."""
        newer = self.filtered or self._content.quadrature is not None
        save_arrays(Path(path), FORMAT_VERSION if newer else 2, flatten(self._content))


def load_model(path: str | os.PathLike[str]) -> ReducedModel:
    """Read a model written by ``ReducedModel.save`` or by ``report.save_model=true``."""
    arrays = load_arrays(path, FORMAT_VERSION)
    try:
        return ReducedModel(restore(ModelFile, arrays))
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{path} is not a saved model: write one with report.save_model=true"
        ) from error
