"""Checks of values, frames, recordings and the set-up."""
