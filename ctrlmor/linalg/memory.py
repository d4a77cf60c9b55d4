"""Refusal of allocations that cannot fit, before they are made."""

from __future__ import annotations

from pathlib import Path

import psutil

from ..errors import InsufficientMemoryError

_TRIVIAL = 64 * 2**20  # below this, asking the operating system costs more than it protects


def available_bytes() -> float:
    """Free memory, within the limits of this process and of its container."""
    free = float(psutil.virtual_memory().available)
    process = psutil.Process()
    if hasattr(process, "rlimit"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()) - process.memory_info().rss)
    except (OSError, ValueError):  # no container, or "max"
        return free


def require_memory(size: float, purpose: str, way_out: str) -> None:
    """Raise unless `size` bytes are free."""
    if size > _TRIVIAL and size > (free := available_bytes()):
        raise InsufficientMemoryError(
            f"{purpose} needs about {size / 1e9:.3g} GB of memory, and {max(free, 0) / 1e9:.3g} GB are free. "
            + way_out
        )
