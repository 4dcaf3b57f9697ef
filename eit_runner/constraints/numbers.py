"""Ranges of numbers, and those that several groups share."""

import math
from dataclasses import dataclass
from typing import Annotated


@dataclass(frozen=True)
class Range:
    """Bounds on a number. ``strict`` excludes the bounds themselves."""

    low: float
    high: float = math.inf
    strict: bool = False

    def holds(self, value: float) -> bool:
        return self.low < value < self.high if self.strict else self.low <= value <= self.high

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"above {self.low:,}" if self.strict else f"of at least {self.low:,}"
        words = ("between", "and") if self.strict else ("from", "to")
        return f"{words[0]} {self.low:,} {words[1]} {self.high:,}"


Positive = Annotated[float, Range(0, strict=True)]
NonNegative = Annotated[float, Range(0)]
Share = Annotated[float, Range(0, 1, strict=True)]
UnitInterval = Annotated[float, Range(0, 1)]
Count = Annotated[int, Range(1)]
Whole = Annotated[int, Range(0)]
Samples = Annotated[int, Range(2, 1_000_000)]
