"""Reduced models that image one frame a call, and their file."""
