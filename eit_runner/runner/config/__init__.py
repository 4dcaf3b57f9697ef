"""The dataclasses that check a composed config and build the library's objects from it.

Each config group (``mesh``, ``solver``, ...) has one module. It holds a dataclass for each value of
the group's key ``kind``, and the table ``KINDS`` that lists them, with the default first. A class's
fields are the YAML keys, and its ``build`` makes the library's object from plain arguments.

``schema`` joins the groups into ``Config``, ``cross_checks`` checks them against each other, and
``loading`` goes from a dict to a checked ``Config``. Nothing here imports the rest of the runner.
NumPy and SciPy are imported only inside ``build``, so that a config error does not wait for them.
"""
