"""Simulated targets and tank-file readers, both giving ``Measurements``."""
