"""Refusing work that cannot fit in memory, before it starts."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from ..exceptions import TooLargeError

_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)
_ASSUMED_BYTES = 32e9  # where the system does not tell


@cache
def _memory() -> float:
    """Return the bytes of the machine, or of the container if that has fewer."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes, default=_ASSUMED_BYTES)


def check_memory(n_floats: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` if so many floats would not fit."""
    if 8 * n_floats > 0.8 * _memory():
        raise TooLargeError(
            f"{what} would need about {8e-9 * n_floats:,.0f} GB of memory, and this "
            f"machine has {_memory() / 1e9:,.0f} GB. {remedy}"
        )


@cache
def reuse_freed_memory() -> None:
    """Keep the C library from handing each temporary array back to the system.

    glibc does so until it has seen a large block freed, and faulting the pages in
    again can take longer than the arithmetic. Elsewhere this does nothing.
    """
    np.empty(31 * 2**20, dtype=np.uint8)
