"""Numba twins of the Gauss-Newton iteration and of the reduced models. Importing them is slow.

``iteration.py`` is the loop. It reaches every reduced model through ``model.py``, and does its
linear algebra with ``small_matrices.py``, whose innermost loop is in ``tiles.py``.

Numba's compiled functions take no Python objects, so each model's module has the same parts:

    operands(...)   packs the model's arrays into a tuple, once, in Python
    OPERANDS        the Numba type of that tuple
    ABSENT          a tuple of that type with empty arrays, for a variant that is not in use

A solve returns its *work*: the arrays that the derivatives at the same parameters need. Empty work
means that the system matrix was not positive definite. Symmetric matrices are *packed* by wrapped
diagonals, as ``forward.response.pairs`` describes, and ``packed_index[i, j]`` finds an entry.
"""
