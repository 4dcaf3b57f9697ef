"""The layout search: list the readings that bare numbers allow, and let the physics choose."""
