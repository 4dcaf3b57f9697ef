"""Meshes, electrodes and shapes."""
