"""What each setting may be, stated once for the config and for the Python API.

A constraint is a type such as ``Annotated[float, Range(0, 1)]``. There is a module of them for each
config group. A config dataclass and the public function behind it use the same one, and
``checking.check`` tests a value against it. ``arguments`` does that for a public function or class.

Nothing here imports NumPy, so that a config error is reported at once.
"""
