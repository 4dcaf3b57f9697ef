"""Reading meshes and outlines from files."""
