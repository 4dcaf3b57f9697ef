"""Numba twins of the solver and of the linear reduced models. Importing them is slow."""
