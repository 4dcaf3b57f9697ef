"""One message for two kinds of user.

The library's messages name config keys, such as ``mesh.electrode_width``. Someone who has called a
Python function is told that function's argument instead, unless the runner made the call.
"""

import re
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_GROUPS = "mesh|protocol|prior|pod|noise|data|solver|error_model|susceptivity"
# A key or a group's option, with its value if one follows. A path such as runs/data.csv is neither.
_SETTING = re.compile(rf"(?<![\w./\\-])(?:(?:{_GROUPS})\.(\w+)|(?:{_GROUPS})(?==))(=\w+)?")
_VALUES = {"=true": "=True", "=false": "=False", "=null": "=None"}
# Choices that are made in Python by other means than an argument.
_CHOICES = {
    "solver=fem": "problem.full()",
    "solver=filter": "KalmanFilter",
    "solver=mcmc": "HamiltonianMonteCarlo",
    "pod=shared": "SharedPOD",
    "pod=paper": "PaperPOD",
    "prior=log_smooth": "smooth_prior(logarithmic=True)",
    "prior=pr1": "smooth_prior(logarithmic=False)",
}

_from_config: ContextVar[bool] = ContextVar("from_config", default=False)


@contextmanager
def config_spelling() -> Iterator[None]:
    """Let the messages that are raised within name config keys."""
    token = _from_config.set(True)
    try:
        yield
    finally:
        _from_config.reset(token)


def called_from_config() -> bool:
    """Whether the runner made the current call, from a config's values."""
    return _from_config.get()


def python_spelling(message: str, arguments: Container[str], names: Mapping[str, str]) -> str:
    """Return ``message`` for the caller of a function with these ``arguments``.

    ``names`` has the Python for any other key, or for a whole ``key=value``.

    >>> python_spelling("set protocol.measure_driven=true", ["measure_driven"], {})
    'set measure_driven=True'
    """
    if _from_config.get():
        return message

    def respell(match: re.Match[str]) -> str:
        whole, name, value = match[0], match[1], match[2] or ""
        if (known := names.get(whole) or _CHOICES.get(whole)) is not None:
            return known
        key = whole.removesuffix(value)
        argument = names.get(key) or (name if name in arguments else None)
        return whole if argument is None else argument + _VALUES.get(value, value)

    return _SETTING.sub(respell, message)
