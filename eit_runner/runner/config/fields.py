"""The base of the config classes."""

from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from eit_runner.runner.config.schema import Config


class Kind:
    """One kind of a config group."""

    option: ClassVar[str]

    def check(self, config: "Config") -> None:
        """Refuse keys that are valid alone, but not together."""
