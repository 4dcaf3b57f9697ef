"""Three-class label images from an estimate and its posterior spread."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.mesh import Mesh
from eit_runner.report.pixels import label_view

RESISTIVE, CONDUCTIVE = 1, 2


@dataclass(frozen=True, eq=False)
class Segmenter:
    """The fields after ``prior_std`` (nodes,) are the ``segmentation`` keys of the config."""

    mesh: Mesh
    prior_std: Floats
    resistive: float
    conductive: float
    adaptation: float
    min_area: float
    significance: float

    def labels(self, contrast: Floats, spread: Floats | None) -> Indices:
        """Label a nodal log contrast with its standard deviation: (256, 256), top row first."""
        view = label_view(self.mesh)
        unresolved = np.zeros_like(contrast) if spread is None else (spread / self.prior_std) ** 2
        image = np.nan_to_num(
            view.image(contrast / (1 - self.adaptation * unresolved.clip(0, 0.9)))
        )
        labels = np.zeros(image.shape, dtype=np.uint8)
        for label, excess in (
            (RESISTIVE, -image / self.resistive),
            (CONDUCTIVE, image / self.conductive),
        ):
            pieces, count = ndimage.label(excess > 1)
            for piece in range(1, count + 1):
                mask = pieces == piece
                if mask.mean() >= self.min_area:
                    labels[mask] = label
        return labels
