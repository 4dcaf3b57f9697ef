"""Estimating a build's memory, to refuse one that cannot fit before it starts."""

from contextlib import suppress
from pathlib import Path

import psutil

from eit_runner import limits
from eit_runner.errors import InputError

# Python and its libraries, MLflow included.
_BASE = 0.5e9


def available_bytes() -> float:
    """Return the least of the free memory, the container's limit and the address-space limit."""
    bounds = [psutil.virtual_memory().available + psutil.Process().memory_info().rss]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            bounds.append(int((Path("/sys/fs/cgroup") / name).read_bytes()))
    if hasattr(psutil, "RLIMIT_AS"):  # Windows has no such limit, and macOS does not enforce it
        bounds += [limit for limit in psutil.Process().rlimit(psutil.RLIMIT_AS) if limit > 0]
    return float(min(bounds))


def unknowns(dimension: int, elements: int) -> float:
    return elements * (2.1 if dimension == 2 else 1.5)


def solver_bytes(dimension: int, elements: int, threads: int) -> float:
    """Estimate assembly and factors. The constants are fitted to disks and cylinders."""
    size = unknowns(dimension, elements)
    entries = 9 * size**1.16 if dimension == 2 else 11 * size ** (4 / 3)
    return elements * (7e3 if dimension == 2 else 2.2e4) + threads * 24 * entries


def require_memory(needs: dict[str, float], what: str) -> None:
    """Refuse unless the sum of ``needs`` fits. Each is keyed by the cure that shrinks it."""
    needed, available = _BASE + sum(needs.values()), available_bytes()
    if needed > available:
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory, but {available / 1e9:.1f} GB are "
            f"available: {max(needs, key=needs.__getitem__)}"
        )


def require_room_for_mesh(dimension: int, elements: int, cure: str) -> None:
    limits.check(elements, limits.ELEMENTS, "elements", "the mesh", cure)
    require_memory({cure: solver_bytes(dimension, elements, 1)}, f"a mesh of {elements:,} elements")
