"""How well a homogeneous tank explains the data, and which electrodes disagree."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from eit_runner.data.conditioning import touching
from eit_runner.diagnostics.recording_checks import Checkup
from eit_runner.diagnostics.value_checks import reciprocity_errors


def draw_diagnosis(path: Path, checkup: Checkup) -> None:
    frame, fit, fault = checkup.frame, checkup.fit, str(checkup.fault or "")
    protocol, voltages = frame.protocol, frame.voltages[0]
    reciprocity = reciprocity_errors(protocol, voltages)
    figure = Figure(figsize=(11, 6.5))
    figure.subplots_adjust(0.09, 0.08, 0.98, 0.85, wspace=0.2, hspace=0.4)
    axes = figure.subplot_mosaic([["values", "values"], ["misfit", "reciprocity"]])
    verdict = textwrap.fill(fault, 125) if fault else f"{frame.names[0]}: no fault found"
    figure.suptitle(verdict, color="firebrick" if fault else "black", fontsize=11, parse_math=False)

    numbers = np.arange(1, len(voltages) + 1)
    values = axes["values"]
    values.plot(numbers, fit.model, color="0.6", linewidth=0.7, label="Best homogeneous model")
    values.plot(numbers, voltages, ".", markersize=3, label="Measured")
    values.set_yscale(
        "symlog", linthresh=10 ** np.ceil(np.log10(np.median(np.abs(voltages)) or 1.0))
    )
    values.set(xlabel="Measurement", ylabel="Value, as stored" if frame.bare else "Voltage (V)")
    values.set_title(f"Mean relative misfit {fit.misfit:.1%}", loc="left", fontsize=10)
    values.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)

    electrodes = np.arange(1, protocol.n_electrodes + 1)
    masks = [touching(protocol, [electrode]) for electrode in electrodes.tolist()]
    misfits = np.array(
        [np.abs(fit.errors[mask]).mean() if mask.any() else np.nan for mask in masks]
    )
    for name, shares in (("misfit", misfits), ("reciprocity", reciprocity)):
        panel = axes[name]
        if shares is None:
            panel.text(
                0.5, 0.5, "No redundant measurements", ha="center", transform=panel.transAxes
            )
        else:
            panel.bar(electrodes, 100 * shares)
        panel.set_xticks(electrodes[:: 1 + (len(electrodes) - 1) // 16])
        panel.set(
            xlabel="Electrode", ylabel="Misfit (%)" if name == "misfit" else "Reciprocity error (%)"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100, pil_kwargs={"compress_level": 1})
