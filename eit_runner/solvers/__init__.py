"""Solvers. Each takes a posterior and frames, and yields estimates."""
