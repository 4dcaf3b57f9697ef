"""Testing a value against a type hint, with a message that names the setting and the cure.

OmegaConf's own check knows neither ranges nor unions with lists, and importing pydantic would
double the time in which a mistyped override is refused.
"""

import collections.abc
import dataclasses
import difflib
import types
import typing
from collections.abc import Iterable
from functools import cache
from numbers import Integral, Real
from typing import Annotated, Any, ClassVar, Literal

from eit_runner.errors import InputError, one_line

_UNIONS = (typing.Union, types.UnionType)
_SEQUENCES = (list, collections.abc.Sequence)
# No setting is this large, so a larger number is an infinity or an overflow.
_LARGEST = 1e30
# A message shows this many characters of a wrong value.
_SHOWN = 80


class _MismatchError(Exception):
    """A value is not of this alternative's type."""


def hints(schema: type) -> dict[str, Any]:
    """Return the type of each field of a dataclass."""
    return _hints(schema)


@cache
def _hints(schema: type) -> dict[str, Any]:
    found = typing.get_type_hints(schema, include_extras=True)
    return {name: hint for name, hint in found.items() if typing.get_origin(hint) is not ClassVar}


def unknown_key(key: str, known: Iterable[str], noun: str = "key") -> InputError:
    prefix, _, name = key.rpartition(".")
    known = list(known)
    close = difflib.get_close_matches(name, known, n=1)
    cure = f"use one of {', '.join(known)}" if known else "remove it"
    return InputError(
        f"unknown {noun} {key}: "
        + (f"did you mean {f'{prefix}.{close[0]}'.lstrip('.')}?" if close else cure)
    )


def check(value: Any, hint: Any, name: str, python: bool = False) -> Any:
    """Return ``value`` as the type ``hint``, or raise an ``InputError`` about the setting ``name``.

    A value from YAML must have exactly the hinted type, and a mapping becomes the hinted dataclass.
    A ``python`` argument may be anything that stands for it, such as a NumPy scalar for a number or
    a tuple for a list. The message is then in Python's spelling too.
    """
    try:
        return _convert(value, hint, name, python)
    except _MismatchError:
        shown, wanted = _show(value, python), _describe(hint, python)
        raise InputError(f"{name}={shown} is not valid: give {wanted}") from None


def _convert(value: Any, hint: Any, name: str, python: bool) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in _UNIONS:
        for alternative in arguments:
            try:
                return _convert(value, alternative, name, python)
            except _MismatchError:
                continue
    elif origin is Annotated:
        number = _convert(value, arguments[0], name, python)
        if arguments[1].holds(number):
            return number
    elif origin is Literal:
        value = _builtin(value) if python else value
        if type(value) in (str, int, float) and value in arguments:
            return arguments[arguments.index(value)]
    elif origin in _SEQUENCES:
        if isinstance(value, list) or (python and _is_sequence(value)):
            return [_convert(item, arguments[0], name, python) for item in value]
    elif origin is dict:
        if isinstance(value, dict):
            return _mapping(value, arguments[0], arguments[1], name, python)
    elif hint in (bool, int, float):
        return _number(_builtin(value) if python else value, hint, python)
    elif hint is Any or not isinstance(kind := origin or hint, type) or isinstance(value, kind):
        return value
    elif not python and isinstance(value, dict) and _built_from_keys(kind):
        return _dataclass(value, kind, name)
    raise _MismatchError


def _builtin(value: Any) -> Any:
    """Return a NumPy scalar, or an array of no dimensions, as Python's own type."""
    return value.item() if getattr(value, "shape", None) == () else value


def _is_sequence(value: Any) -> bool:
    if hasattr(value, "shape"):
        return bool(value.shape)
    return isinstance(value, collections.abc.Sequence) and not isinstance(value, str | bytes)


def _number(value: Any, kind: type, python: bool) -> Any:
    if kind is bool:
        accepted = isinstance(value, bool) or (python and type(value) is int and value in (0, 1))
    elif isinstance(value, bool) or not isinstance(value, Real):
        accepted = False
    elif kind is float:
        accepted = -_LARGEST < value < _LARGEST  # type: ignore[operator]
    else:  # in Python, 1e3 is a common way to write a count
        accepted = isinstance(value, Integral) or (python and float(value).is_integer())
    if not accepted:
        raise _MismatchError
    return kind(value)


def _mapping(values: dict[Any, Any], keys: Any, items: Any, name: str, python: bool) -> Any:
    for key in values:
        if (known := typing.get_args(keys)) and key not in known:
            raise unknown_key(f"{name}.{key}", known)
    return {key: check(item, items, f"{name}.{key}", python) for key, item in values.items()}


def _built_from_keys(kind: type) -> bool:
    """A class that is written in another way says how, in its attribute ``written_as``."""
    return dataclasses.is_dataclass(kind) and not hasattr(kind, "written_as")


def _dataclass(values: dict[str, Any], schema: type, name: str) -> Any:
    fields, prefix = hints(schema), f"{name}." if name else ""
    for key in values:
        if key not in fields:
            raise unknown_key(f"{prefix}{key}", fields)
    return schema(**{key: check(values.get(key), fields[key], prefix + key) for key in fields})


def _show(value: Any, python: bool) -> str:
    if python:
        if dataclasses.is_dataclass(value) or hasattr(_builtin(value), "shape"):
            return f"<{type(value).__name__}>"
        return one_line(repr(_builtin(value)))[:_SHOWN]
    if isinstance(value, str) and value.replace(".", "", 1).isdigit():
        return f"'{value}', as text in quotes,"[:_SHOWN]
    shown = "null" if value is None else str(value).lower() if type(value) is bool else value
    return str(shown)[:_SHOWN]


def _describe(hint: Any, python: bool) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    words = {float: "a number", int: "a whole number", str: "text"}
    words |= {bool: "True or False"} if python else {bool: "true or false"}
    if origin in _UNIONS:
        return ", or ".join(_describe(each, python) for each in arguments)
    if origin is Annotated:
        return f"{words[arguments[0]]} {arguments[1]}"
    if origin is Literal:
        return "one of " + ", ".join(map(repr if python else str, arguments))
    if origin in _SEQUENCES:
        items = "" if arguments[0] is Any else f" [...], each {_describe(arguments[0], python)}"
        return f"a list{items}"
    if origin is collections.abc.Callable:
        return "a function"
    if hint is type(None):
        return "None" if python else "null"
    name = (origin or hint).__name__
    instance = f"{'an' if name[0] in 'AEIOU' else 'a'} {name}" if python else "a mapping of keys"
    return words.get(hint) or str(getattr(hint, "written_as", instance))
