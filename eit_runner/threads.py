"""Thread policy: BLAS stays on one thread, and independent samples share the cores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads both BLAS libraries before the controller looks for them)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _controller() -> ThreadpoolController:
    """Return the handle of the BLAS libraries. Finding them is slow, so it is done once."""
    return ThreadpoolController().select(user_api="blas")


_blas_is_limited: ContextVar[bool] = ContextVar("blas_is_limited", default=False)


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread.

    Threads only slow the small online systems down, and their number changes the rounding, which
    would make results depend on the machine's load. Every frame enters this, so it is kept
    cheap, and does nothing within itself.
    """
    return nullcontext() if _blas_is_limited.get() else _limit_blas()


@contextmanager
def _limit_blas() -> Iterator[None]:
    # The controller's own limit() also describes each library, which takes several times as long.
    counts = {library: library.get_num_threads() for library in _controller().lib_controllers}
    threaded = [library for library, count in counts.items() if count not in (1, None)]
    token = _blas_is_limited.set(True)
    try:
        for library in threaded:
            library.set_num_threads(1)
        yield
    finally:
        for library in threaded:
            library.set_num_threads(counts[library])
        _blas_is_limited.reset(token)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """Yield ``function(item)`` in order, computed on ``workers`` threads.

    At most ``workers + 1`` results exist at a time, so a slow consumer bounds the memory.
    """
    if workers <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@dataclass(frozen=True)
class Workers:
    """Runs a task for each sample on ``count`` threads, and calls ``advance`` to show progress."""

    count: int = 1
    advance: Callable[[], None] = lambda: None

    def map(self, function: Callable[[int], Result], samples: int) -> Iterator[Result]:
        """Yield ``function(0)`` to ``function(samples - 1)``, in order."""
        for result in ordered_map(function, range(samples), self.count):
            self.advance()
            yield result
