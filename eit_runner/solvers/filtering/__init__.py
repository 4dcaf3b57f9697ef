"""Kalman filtering and smoothing of a series. docs/series.md describes the model."""
