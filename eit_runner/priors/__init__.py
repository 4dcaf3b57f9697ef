"""Prior models, their modes and their samples."""
