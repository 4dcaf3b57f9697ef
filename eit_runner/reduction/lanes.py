"""The vector length that the compiled kernels pad their arrays to.

It is stated here, apart from the kernels, so that a basis can be sized without importing Numba.
"""

CACHE_LINE_BYTES = 64
_FLOAT32_BYTES = 4
LANES = CACHE_LINE_BYTES // _FLOAT32_BYTES
"""The single-precision numbers in one "whole vector", which is one cache line long."""
