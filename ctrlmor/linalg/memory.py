"""Refusal of allocations that cannot fit, before they are made."""

from __future__ import annotations

import math
import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from ..errors import InsufficientMemoryError

_holding = threading.Lock()
_SLACK = 450 * 2**20  # less than its smallest stack
_TRIVIAL = 64 * 2**20  # below this, asking the operating system costs more than it protects


def _free_addresses() -> float:
    """What a limit on the address space, such as `ulimit -v`, has left."""
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(process, "rlimit") else -1
    return math.inf if limit < 0 else limit - process.memory_info().vms


def available_bytes() -> float:
    """Free memory, within the limits of this process and of its container."""
    free = min(float(psutil.virtual_memory().available), _free_addresses())
    try:
        return min(
            free, int(Path("/sys/fs/cgroup/memory.max").read_text()) - psutil.Process().memory_info().rss
        )
    except (OSError, ValueError):  # no container, or "max"
        return free


@contextmanager
def leaving_only(size: float) -> Iterator[None]:
    """Under a limit on the address space, hold all but `size` bytes of it and some slack for a while.

    rslab reserves up to 8 GB of stack per thread if it can, for good, and does without if it cannot.
    """
    with _holding:
        spare = _free_addresses() - size - _SLACK
        if 0 < spare < math.inf:
            with mmap.mmap(-1, int(spare), mmap.MAP_PRIVATE, prot=0):
                yield
            return
    yield


def require_memory(size: float, purpose: str, way_out: str) -> None:
    """Raise unless `size` bytes are free."""
    if size > _TRIVIAL and size > (free := available_bytes()):
        raise InsufficientMemoryError(
            f"{purpose} needs about {size / 1e9:.3g} GB of memory, and {max(free, 0) / 1e9:.3g} GB are free. "
            + way_out
        )
