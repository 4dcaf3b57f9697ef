"""The statistical model. ``statistical_model.py`` writes it down, and is the place to start."""
