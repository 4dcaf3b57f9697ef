"""How noise divides into a part that follows each voltage and a floor, where no body can reach.

The evidence is what repeated frames differ by, and what remains of a frame once any reciprocal body
and the instrument's terms are projected out (restricted maximum likelihood).
"""

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.bayes.linear_gaussian import inverse_root
from eit_runner.bayes.noise import proportional_variance

USUAL_FLOOR = 0.1
"""``of_range`` over ``relative`` where the data cannot tell: the paper's."""
# The ratios that are tried. A floor always remains, since a model is never right near a zero.
_FLOORS = np.geomspace(0.01, 1.0, 9)
# Fewer degrees of freedom than this say nothing of a level, let alone of a shape.
ENOUGH = 15


def residual(operator: Floats, values: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """Return what no combination of ``operator``'s columns explains, and each value's freedom."""
    scaled = operator / shape[:, None]
    scaled = scaled / np.linalg.norm(scaled, axis=0).clip(1e-300)
    basis = scaled @ inverse_root(scaled)
    rest = values / shape - basis @ (basis.T @ (values / shape))
    return rest * shape, (1 - np.einsum("mr,mr->m", basis, basis)).clip(0)


def floor_ratio(samples: list[tuple[Floats, Floats, Floats]]) -> float:
    """Return the likeliest ``of_range / relative``.

    Each sample is the voltages, their residuals' squares, and the degrees of freedom of those. It
    has a level of its own.
    """
    samples = [sample for sample in samples if sample[2].sum() >= ENOUGH and sample[1].any()]

    def deviance(ratio: float) -> float:
        total = 0.0
        for voltages, squares, freedom in samples:
            variance = proportional_variance(voltages, 1.0, ratio)
            level = np.sum(squares / variance) / freedom.sum()
            total += float(freedom @ np.log(level * variance))
        return total

    return float(min(_FLOORS, key=deviance)) if samples else USUAL_FLOOR
