"""Reading measurements and meshes from files."""
