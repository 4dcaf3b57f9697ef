"""A one-pass POD: snapshots are compressed as they come and never stored.

The proper orthogonal decomposition (POD) of snapshots d, in the inner product ``xᵀ M y``, consists
of the eigenvectors of ``C M`` with ``C = Σ d dᵀ``. C is too large to form, so it is replaced by its
Nyström approximation ``Y (Ωᵀ Y)⁺ Yᵀ``, where ``Y = C Ω`` is summed snapshot by snapshot.

This is the single-pass sketch of Tropp, Yurtsever, Udell and Cevher ("Fixed-rank approximation of a
positive-semidefinite matrix from streaming data", 2017). In place of their random test vectors, Ω
is M times an M-orthonormal basis of the first snapshots.
"""

import numpy as np
from scipy import sparse

from eit_runner.arrays import Floats

# A sketch is accurate in about half of its width. This is a heuristic, which trades memory for the
# accuracy of the last modes.
_OVERSAMPLING = 2
# Further test vectors, as a margin for small bases.
_EXTRA_WIDTH = 32
# Snapshots absorbed at a time. A heuristic: larger blocks multiply faster and take more memory.
_BLOCK_SIZE = 96
# A Gram matrix's eigenvalues carry rounding errors of about 1e-16 of the largest. Directions below
# this share are dropped, so those that are inverted keep about five digits.
_RANK_TOLERANCE = 1e-11
# Modes with less than this share of the first one's energy are too near that cut to be trusted.
_LEAST_ENERGY = 1e-9


def sketch_width(n_modes: int) -> int:
    """Return the number of test vectors that gives ``n_modes`` accurate modes."""
    return _OVERSAMPLING * n_modes + _EXTRA_WIDTH


class Sketch:
    """The Nyström sketch of a stream of snapshots.

    Args:
        width: The number of test vectors. With no more snapshots than this, the POD is exact.
        metric: M, or ``None`` for the identity.
    """

    def __init__(self, width: int, metric: sparse.csr_array | None = None) -> None:
        self._width = width
        self._metric = metric
        self._pending: list[Floats] = []
        self._test_vectors: Floats | None = None  # Ω
        self._image: Floats = np.zeros(())  # Y
        self._sum: Floats = np.zeros(())  # Σ d
        self._energy = 0.0  # Σ dᵀ M d
        self._count = 0

    def add(self, snapshots: Floats) -> None:
        """Take in ``snapshots``, (unknowns, k)."""
        self._pending.append(snapshots)
        # The first block gives the test vectors, so it must have the whole width.
        needed = self._width if self._test_vectors is None else min(self._width, _BLOCK_SIZE)
        if sum(block.shape[1] for block in self._pending) >= needed:
            self._absorb_pending()

    @property
    def mean(self) -> Floats:
        """The mean snapshot, (unknowns,)."""
        self._absorb_pending()
        return self._sum / self._count

    def modes(self, limit: int, centred: bool = False) -> tuple[Floats, Floats]:
        """Return at most ``limit`` M-orthonormal modes, and each one's share of the energy.

        With ``centred``, the modes describe the deviations from the mean snapshot.
        """
        self._absorb_pending()
        assert self._test_vectors is not None, "no snapshot was added"
        image, energy = self._image, self._energy
        if centred:  # C becomes C - count mean meanᵀ
            mean = self.mean
            image = image - self._count * np.outer(mean, mean @ self._test_vectors)
            energy -= self._count * float(mean @ self._apply_metric(mean))
        # C ≈ F Fᵀ for this factor F, and the small Fᵀ M F has the same eigenvalues as F Fᵀ M.
        factor = image @ _inverse_root(self._test_vectors.T @ image)
        values, vectors = np.linalg.eigh(factor.T @ self._apply_metric(factor))
        rank = int(np.sum(values > _LEAST_ENERGY * values.max()))
        largest = np.argsort(-values)[: min(limit, rank)]
        modes = factor @ (vectors[:, largest] / np.sqrt(values[largest]))
        return modes, values[largest] / energy

    def _apply_metric(self, vectors: Floats) -> Floats:
        return vectors if self._metric is None else self._metric @ vectors

    def _absorb_pending(self) -> None:
        if not self._pending:
            return
        block = np.hstack(self._pending)
        self._pending = []
        weighted = self._apply_metric(block)
        if self._test_vectors is None:
            self._test_vectors = weighted @ _inverse_root(block.T @ weighted)
        self._image = self._image + block @ (block.T @ self._test_vectors)
        self._sum = self._sum + block.sum(axis=1)
        self._energy += float(np.vdot(block, weighted))
        self._count += block.shape[1]


def _inverse_root(gram: Floats) -> Floats:
    """Return S with ``Sᵀ gram S = I``, over the directions that rounding has not swamped."""
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    keep = values > _RANK_TOLERANCE * values.max()
    return np.asarray(vectors[:, keep] / np.sqrt(values[keep]))
