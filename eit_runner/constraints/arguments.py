"""Checking the arguments of the public functions and classes against their type hints."""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from eit_runner.constraints.checking import check, hints
from eit_runner.constraints.spelling import python_spelling
from eit_runner.errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Function = Callable[Arguments, Returned]


def checked(
    names: Mapping[str, str] | None = None,
) -> Callable[[Function[Arguments, Returned]], Function[Arguments, Returned]]:
    """Make a public function check each argument against its hint, and convert it to that type.

    Arrays are left to the function, which knows their shapes; so are hints in quotes. The messages
    that the function raises name config keys, and are respelled for a caller in Python: a key
    ``group.x`` becomes ``x`` if that is an argument, or else what ``names`` gives for it.
    """

    def decorate(function: Function[Arguments, Returned]) -> Function[Arguments, Returned]:
        signature = inspect.signature(function)
        constraints = {
            name: parameter.annotation
            for name, parameter in signature.parameters.items()
            if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            and _is_constraint(parameter.annotation)
        }

        @wraps(function)
        def checking(*positional: Arguments.args, **named: Arguments.kwargs) -> Returned:
            call = signature.bind(*positional, **named)
            for name, value in call.arguments.items():
                if name in constraints:
                    call.arguments[name] = check(value, constraints[name], name, python=True)
            try:
                return function(*call.args, **call.kwargs)
            except InputError as error:
                error.args = (python_spelling(str(error), signature.parameters, names or {}),)
                raise

        return checking

    return decorate


def check_fields(instance: Any) -> None:
    """Check and convert the fields of a public dataclass. Call it in ``__post_init__``."""
    types = hints(type(instance))
    for field in dataclasses.fields(instance):
        if _is_constraint(hint := types[field.name]):
            value = check(getattr(instance, field.name), hint, field.name, python=True)
            object.__setattr__(instance, field.name, value)


def _is_constraint(hint: Any) -> bool:
    """Whether ``hint`` can be checked here: it is there, is not in quotes, and admits no array."""
    if hint is inspect.Parameter.empty or isinstance(hint, str | typing.ForwardRef):
        return False
    if typing.get_origin(hint) is typing.Literal:
        return True
    if getattr(typing.get_origin(hint) or hint, "__module__", "").startswith("numpy"):
        return False
    return all(map(_is_constraint, typing.get_args(hint)))
