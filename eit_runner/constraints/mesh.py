"""Constraints on meshes. Lengths are in m."""

from typing import Annotated

from eit_runner import limits
from eit_runner.constraints.numbers import Range

Elements = Annotated[int, Range(100, limits.ELEMENTS)]
Electrodes = Annotated[int, Range(2, limits.ELECTRODES)]
RingElectrodes = Annotated[int, Range(4, limits.ELECTRODES)]
Length = Annotated[float, Range(1e-6, 1e4)]
Height = Annotated[float, Range(1e-9, 1e4)]

# A program may ask for a coarser mesh than a run can use, and for more electrodes than a config or
# a file may have.
ElementsInPython = Annotated[int, Range(10, limits.ELEMENTS)]
ElectrodesInPython = Annotated[int, Range(2, 4096)]
