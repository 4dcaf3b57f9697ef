"""placeholder"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SharpnessPenalty:
    pass
