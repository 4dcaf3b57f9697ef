"""The files of a run at several frequencies: spectrum.csv, spectrum.png and difference.png."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eit_runner.report.frequency_figures import draw_differences, draw_spectrum
from eit_runner.report.tables import write_csv
from eit_runner.result import Result
from eit_runner.spectra.normalising import FrequencyNormalised
from eit_runner.spectra.spectrum import Spectrum


def write_spectrum_files(
    folder: Path,
    result: Result,
    spectrum: Spectrum,
    dataset: FrequencyNormalised,
    warnings: Sequence[str],
) -> None:
    """Tabulate the spectrum of every frame, and draw the frame that disperses most."""
    frequencies = dataset.frequencies
    frame_numbers = np.arange(len(result.conductivity)) // len(frequencies) + 1  # of each image
    table = {"frame": frame_numbers, "frequency_Hz": result.extras["frequencies"]}
    table |= spectrum.columns
    write_csv(folder / "spectrum.csv", list(table), zip(*table.values(), strict=True))

    strongest = spectrum.strongest_image
    in_frame = frame_numbers == frame_numbers[strongest]
    title = f"Region: {spectrum.region.description}"
    if frame_numbers[-1] > 1:
        title += f", in frame {frame_numbers[strongest]} of {frame_numbers[-1]}"
    curves = {name: values[in_frame] for name, values in spectrum.columns.items()}
    draw_spectrum(folder / "spectrum.png", frequencies, curves, title)

    images = np.flatnonzero(in_frame & dataset.off_base)
    if strongest not in images:  # nothing changes at all
        strongest = int(images[-1])
    base_frequency = frequencies[dataset.base]
    draw_differences(folder / "difference.png", result, images, strongest, base_frequency, warnings)
