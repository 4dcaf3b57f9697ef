"""Simulated targets and instruments."""
