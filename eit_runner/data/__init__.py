"""Frames of voltages and data sets, the options for reading them, and steps that condition them."""
