"""A user's own prior, target or solver."""

import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from eit_runner.errors import InputError


@dataclass(frozen=True)
class Custom:
    """A user's own function, named by ``_target_``, and the other keys as its arguments."""

    target: str
    arguments: dict[str, Any]

    written_as = "a mapping with _target_"

    def bind(self, key: str, positional: int) -> Callable[..., Any]:
        """Import ``_target_``, and bind the config's other keys as its keyword arguments."""
        try:
            function = pkgutil.resolve_name(self.target)
        except (ImportError, AttributeError, ValueError, SyntaxError) as error:
            raise InputError(
                f"{key}._target_={self.target} cannot be imported ({error}): check the name, and "
                "install its module or add its folder to PYTHONPATH"
            ) from error
        try:
            inspect.signature(function).bind(*[None] * positional, **self.arguments)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{key}._target_={self.target} does not take these keys ({error}): it is called "
                f"with {positional} positional argument(s) and the other keys of {key}"
            ) from error
        return partial(function, **self.arguments)
