"""A user's function that a config names with ``_target_``: a prior, a target or a solver."""

import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from eit_runner.errors import InputError


@dataclass(frozen=True)
class UserFunction:
    """A function that is named in the config, and not imported until it is needed.

    Attributes:
        target: Its dotted name, the value of ``_target_``.
        arguments: The keys beside ``_target_``, which become its keyword arguments.
    """

    target: str
    arguments: dict[str, Any]

    written_as = "a mapping with _target_"  # how a message about a wrong value describes it

    def bind(self, key: str, n_positional: int) -> Callable[..., Any]:
        """Import the function, and return it with its keyword arguments bound.

        Args:
            key: Where it stands in the config, for messages.
            n_positional: How many positional arguments it will be called with.
        """
        try:
            function = pkgutil.resolve_name(self.target)
        except (ImportError, AttributeError, ValueError, SyntaxError) as error:
            raise InputError(
                f"{key}._target_={self.target} cannot be imported ({error}): check the name, and "
                "install its module or add its folder to PYTHONPATH"
            ) from error
        try:
            inspect.signature(function).bind(*[None] * n_positional, **self.arguments)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{key}._target_={self.target} does not take these keys ({error}): it is called "
                f"with {n_positional} positional argument(s) and the other keys of {key}"
            ) from error
        return partial(function, **self.arguments)
