"""Compiles kernels with Numba, and caches them so that an edit to any of their imports is noticed.

Numba keys its cache on a function's own file. But the machine code also holds the kernels that the
function calls and the values of the constants that it reads, which may come from other files.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys
from numba.extending import is_jitted

# 64 bits tell versions apart, and keep the file names short enough for Windows.
_DIGEST_BYTES = 8


def _dependency_bytes(value: Any, package: str, seen: set[ModuleType]) -> Iterator[bytes]:
    """Yield the bytes of everything that compiled code may take from ``value``.

    For a constant that is its value. For a function or module of ``package`` it is the module's
    source, and in turn the same for every name in that module. ``seen`` has the modules visited.
    """
    if isinstance(value, tuple):
        for item in value:
            yield from _dependency_bytes(item, package, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, int | float | complex | str | np.generic):
        yield repr(value).encode()
    elif inspect.ismodule(value):
        if value not in seen and value.__name__.partition(".")[0] == package:
            seen.add(value)
            if source := getattr(value, "__file__", None):
                yield Path(source).read_bytes()
            for name, member in vars(value).items():
                if not name.startswith("__"):
                    yield from _dependency_bytes(member, package, seen)
    elif callable(value) and not inspect.isclass(value):
        yield from _dependency_bytes(
            sys.modules.get(getattr(value, "__module__", "")), package, seen
        )


class _DigestFileNames(CompileResultCacheImpl):  # type: ignore[misc]
    """Puts a digest of a kernel's dependencies in its cache files' names, not its line number."""

    def __init__(self, function: Callable[..., Any]) -> None:
        parts = _dependency_bytes(function, function.__module__.partition(".")[0], set())
        self.digest = hashlib.blake2b(b"\0".join(parts), digest_size=_DIGEST_BYTES).hexdigest()
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        name, _, line_and_python = super().get_filename_base(fullname, abiflags).rpartition("-")
        python = line_and_python.partition(".")[2]
        self.glob_of_all_versions = f"{name}-*.{python}.*nb[ic]"
        return f"{name}-{self.digest}.{python}"


class _Cache(FunctionCache):  # type: ignore[misc]
    """Keeps one version of each kernel, in the folder that Numba chooses."""

    _impl_class = _DigestFileNames

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import every function that it can compile, which takes a third of a
        # second. Finished machine code needs only the memory manager.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process one more compilation
            for path in Path(self.cache_path).glob(self._impl.glob_of_all_versions):
                if self._impl.digest not in path.name:
                    path.unlink(missing_ok=True)
            super().save_overload(signature, compiled)


def kernel(signatures: Sequence[str] = (), **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator like ``numba.njit(cache=True)``, whose cache is never stale.

    ``NUMBA_CACHE_DIR`` applies as usual. If no cache folder is writable, each process compiles.

    Args:
        signatures: Compile for these at once, and for no others. By default, compile on each call
            with new types.
        options: Passed to ``numba.njit``.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        if is_jitted(dispatcher):  # it is not under NUMBA_DISABLE_JIT
            with suppress(RuntimeError, OSError):  # no writable folder, or no readable source
                dispatcher._cache = _Cache(function)
            for signature in signatures:
                dispatcher.compile(signature)
            if signatures:
                dispatcher.disable_compile()
        return dispatcher

    return decorate
