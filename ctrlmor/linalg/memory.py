"""Refusal of allocations that cannot fit, before they are made."""

from __future__ import annotations

import math
import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from ..errors import InsufficientMemoryError
from .cgroups import free_in_cgroups

_holding = threading.Lock()
_SLACK = 450 * 2**20  # less than its smallest stack
# A process can map no more, so a higher limit is none. "Unlimited" is -1, or 2**64 - 1 from Python 3.15.
_ALL_ADDRESSES = 2**46
_TRIVIAL = 64 * 2**20  # below this, asking the operating system costs more than it protects


def _free_addresses() -> float:
    """What a limit on the address space, such as `ulimit -v`, has left."""
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(process, "rlimit") else -1
    return limit - process.memory_info().vms if 0 <= limit < _ALL_ADDRESSES else math.inf


def has_address_limit() -> bool:
    return _free_addresses() < math.inf


def available_bytes() -> float:
    """Free memory, within the limits of this process and of its control groups."""
    in_groups = free_in_cgroups(psutil.Process().memory_info().rss)
    return min(float(psutil.virtual_memory().available), _free_addresses(), in_groups)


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
