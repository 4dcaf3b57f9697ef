"""Metrics, segmentation, figures and the sweep report."""
