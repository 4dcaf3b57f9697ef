"""Sharp objects: their outlines, their levels, and how many there are."""
