"""One reader for each kind of measurement file."""
