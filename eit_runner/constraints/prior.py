"""Constraints on priors."""

from typing import Annotated, Literal

from eit_runner.constraints.numbers import Range

MaxModes = Annotated[int, Range(1, 4000)]
Sharpening = Annotated[float, Range(0, 0.99)]
Smoothness = Literal[0.5, 1.5, 2.5]  # type: ignore[valid-type]
ObjectCount = Annotated[int, Range(1, 50)]
LogContrast = Annotated[float, Range(0, 5, strict=True)]
Scale = Annotated[float, Range(0.01, 100)]
ObjectSamples = Annotated[int, Range(10, 20_000)]
