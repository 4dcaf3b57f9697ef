"""Reconstructing every frame of a recording, and timing it."""

import time
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from eit_runner.arrays import Floats, Indices
from eit_runner.bayes.posterior import Posterior
from eit_runner.data.measurements import Measurements
from eit_runner.diagnostics.frame_checks import Flag
from eit_runner.solvers.base import Progress, Solver
from eit_runner.solvers.solver_output import SolverOutput

# A series that will take longer than this, s, shows its progress.
_PATIENCE = 3.0


@dataclass(frozen=True, eq=False)
class Series:
    """Every frame's result.

    Attributes:
        conductivity: (frames, nodes), S/m.
        std: The posterior's, likewise; ``None`` if not computed.
        field_std: The same for the prior's field, in single precision; only for segmenting.
        seconds: From voltages to nodal conductivity, (frames,).
        iterations: (frames,).
        chi2: Per datum, (frames,).
        log_evidence: NaN if unknown, (frames,).
        statuses: How each frame's iteration ended.
        history: The objective at each iteration of the first frame.
        setup_seconds: Spent by the solver on what depends on no frame, which is offline work.
        flags: What the checks found wrong with each frame.
        findings: What else the solver found in each frame; empty if it finds nothing else.
        logarithmic: Whether the estimates' errors are relative ones.
        susceptivity, susceptivity_std: Of complex frames, (frames, nodes), S/m.
    """

    conductivity: Floats
    std: Floats | None
    field_std: Floats | None
    seconds: Floats
    iterations: Indices
    chi2: Floats
    log_evidence: Floats
    statuses: list[str]
    history: list[float]
    setup_seconds: float
    flags: list[tuple[Flag, ...]]
    findings: list[SolverOutput]
    logarithmic: bool
    susceptivity: Floats | None = None
    susceptivity_std: Floats | None = None


def reconstruct(
    solver: Solver,
    posterior: Posterior,
    frames: Measurements,
    progress: Progress,
    with_std: bool = True,
    segmenting: bool = False,
) -> Series:
    """Give ``solver`` each frame once, in order, and collect its estimates and their flags."""
    count, shape = frames.n_frames, (frames.n_frames, posterior.mesh.n_nodes)
    conductivity = np.empty(shape)
    std = np.empty(shape) if with_std else None
    field_std = np.empty(shape, dtype=np.float32) if segmenting else None
    seconds, chi2, iterations = np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int64)
    log_evidence = np.full(count, np.nan)
    statuses: list[str] = []
    history: list[float] = []
    flags: list[tuple[Flag, ...]] = []
    findings: list[SolverOutput] = []
    parts = np.empty((1 + with_std, *shape)) if np.iscomplexobj(frames.voltages) else None
    estimates, setup_seconds, advance = solver.run(posterior, frames), 0.0, None
    with ExitStack() as stack:
        for index in range(count):
            started = time.perf_counter()
            estimate = next(estimates)
            setup_seconds += time.perf_counter() - started - estimate.seconds
            conductivity[index], seconds[index] = estimate.conductivity, estimate.seconds
            iterations[index], chi2[index] = estimate.iterations, estimate.chi2_per_datum
            statuses.append(estimate.status)
            flags.append(estimate.flags)
            if estimate.findings is not None:
                findings.append(estimate.findings)
            if parts is not None:
                parts[0, index] = estimate.susceptivity
                if with_std:
                    parts[1, index] = estimate.susceptivity_std
            if std is not None and estimate.uncertainty is not None:
                std[index], field = estimate.uncertainty[:2]
                log_evidence[index] = estimate.log_evidence
            else:
                std = field = None
            if field_std is not None and field is not None:
                field_std[index] = field
            else:
                field_std = None
            if index == 0:
                history = estimate.history
                if estimate.seconds * (count - 1) > _PATIENCE:
                    advance = stack.enter_context(progress("Reconstructing", count))
            if advance is not None:
                advance()
    seconds[0] = solver.retime_first_frame(posterior, frames.voltages, seconds[0])
    return Series(
        conductivity,
        std,
        field_std,
        seconds,
        iterations,
        chi2,
        log_evidence,
        statuses,
        history,
        setup_seconds,
        flags,
        findings,
        estimate.logarithmic,
        *(() if parts is None else parts),
    )
