"""Which electrodes each measurement depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from eit_runner.arrays import Mask
from eit_runner.forward.protocol import Protocol


@dataclass(frozen=True, eq=False)
class Leads:
    """The electrodes of each measurement, as masks of shape (measurements, electrodes).

    Attributes:
        reads: The electrodes whose potential the measurement takes.
        positive: Those of ``reads`` that have a positive weight.
        drives: The electrodes that carry the measurement's current.
    """

    reads: Mask
    positive: Mask = field(metadata={"stored_as": "first"})
    drives: Mask

    @classmethod
    def of(cls, protocol: Protocol) -> "Leads":
        return cls(
            reads=protocol.weights != 0,
            positive=protocol.weights > 0,
            drives=(protocol.currents != 0)[protocol.injection],
        )

    def select(self, keep: Mask) -> "Leads":
        """Keep only some measurements."""
        return Leads(self.reads[keep], self.positive[keep], self.drives[keep])

    def touching(self, electrodes: Sequence[int]) -> Mask:
        """Mark the measurements that drive or read any of ``electrodes``, counted from 1."""
        columns = np.array(electrodes, dtype=np.intp) - 1
        return np.asarray((self.reads[:, columns] | self.drives[:, columns]).any(axis=1))
