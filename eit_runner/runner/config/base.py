"""The base class of every config group's dataclasses."""

from collections.abc import Mapping
from typing import ClassVar


class GroupConfig:
    """The keys of one kind of a config group, such as those of ``mesh`` with ``kind: disk``."""

    option: ClassVar[str]
    """The packaged file, conf/<group>/<option>.yaml, that fills the keys a user leaves out."""

    renamed_keys: ClassVar[Mapping[str, str]] = {}
    """The present name of each released key that has been renamed. The old name stays an alias."""

    def check(self) -> None:
        """Refuse keys of this group that are valid alone, but not together."""
