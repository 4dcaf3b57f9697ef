"""Draws how well a homogeneous tank explains the data, and which electrodes disagree with it."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eit_runner.arrays import Floats, Indices
from eit_runner.data.conditioning import touching
from eit_runner.diagnostics.recording_checks import Diagnosis
from eit_runner.diagnostics.value_checks import reciprocity_errors

_MAX_ELECTRODE_TICKS = 16


def draw_diagnosis(path: Path, diagnosis: Diagnosis) -> None:
    """Draw the voltages with their fit, and below them each electrode's two kinds of error."""
    frame = diagnosis.frame
    protocol = frame.protocol
    figure = Figure(figsize=(11, 6.5))
    figure.subplots_adjust(0.09, 0.08, 0.98, 0.85, wspace=0.2, hspace=0.4)
    axes = figure.subplot_mosaic([["voltages", "voltages"], ["misfit", "reciprocity"]])
    fault = str(diagnosis.fault or "")
    verdict = textwrap.fill(fault, 125) if fault else f"{frame.names[0]}: no fault found"
    figure.suptitle(verdict, color="firebrick" if fault else "black", fontsize=11, parse_math=False)
    _plot_voltages(axes["voltages"], diagnosis)

    electrodes = np.arange(1, protocol.n_electrodes + 1)
    masks = [touching(protocol, [electrode]) for electrode in electrodes.tolist()]
    errors = np.abs(diagnosis.fit.errors)
    misfits = np.array([errors[mask].mean() if mask.any() else np.nan for mask in masks])
    reciprocity = reciprocity_errors(protocol, frame.voltages[0])
    _plot_by_electrode(axes["misfit"], electrodes, misfits, "Misfit (%)")
    _plot_by_electrode(axes["reciprocity"], electrodes, reciprocity, "Reciprocity error (%)")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100, pil_kwargs={"compress_level": 1})


def _plot_voltages(axes: Axes, diagnosis: Diagnosis) -> None:
    frame, fit = diagnosis.frame, diagnosis.fit
    voltages = frame.voltages[0]
    numbers = np.arange(1, len(voltages) + 1)
    axes.plot(numbers, fit.model, color="0.6", linewidth=0.7, label="Best homogeneous model")
    axes.plot(numbers, voltages, ".", markersize=3, label="Measured")
    typical = np.median(np.abs(voltages)) or 1.0
    axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(typical)))
    axes.set(xlabel="Measurement", ylabel="Value, as stored" if frame.bare else "Voltage (V)")
    axes.set_title(f"Mean relative misfit {fit.misfit:.1%}", loc="left", fontsize=10)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)


def _plot_by_electrode(axes: Axes, electrodes: Indices, errors: Floats | None, label: str) -> None:
    """Draw relative ``errors`` as bars, in per cent."""
    if errors is None:
        axes.text(0.5, 0.5, "No redundant measurements", ha="center", transform=axes.transAxes)
    else:
        axes.bar(electrodes, 100 * errors)
    axes.set_xticks(electrodes[:: 1 + (len(electrodes) - 1) // _MAX_ELECTRODE_TICKS])
    axes.set(xlabel="Electrode", ylabel=label)
