"""The memory that Linux control groups leave to this process: in a container, or under Slurm or systemd."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _Layout(NamedTuple):
    """Where one version of control groups keeps its figures."""

    mount: str
    limit: str
    usage: str
    caches: tuple[str, ...]  # the entries of memory.stat that the kernel frees on demand


_VERSION_1 = _Layout(
    "sys/fs/cgroup/memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_VERSION_2 = _Layout("sys/fs/cgroup", "memory.max", "memory.current", ("active_file", "inactive_file"))


def free_in_cgroups(resident: int, root: Path = Path("/")) -> float:
    """The least that any group around this process has left; inf if none has a limit.

    `resident` is the process's own memory, which counts where a group does not tell its usage.
    """
    return min((_free(folder, layout, resident) for folder, layout in _groups(root)), default=math.inf)


def _groups(root: Path) -> Iterator[tuple[Path, _Layout]]:
    """The folders of the process's own groups and of all their ancestors.

    A container may see its own group at the mount point, whatever its path; that is the last ancestor.
    """
    paths = dict.fromkeys((_VERSION_1, _VERSION_2), "")
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            paths[_VERSION_2] = path
        elif "memory" in controllers.split(","):
            paths[_VERSION_1] = path
    for layout, path in paths.items():
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            yield root / layout.mount / group, layout


def _free(folder: Path, layout: _Layout, resident: int) -> float:
    limit = _read(folder / layout.limit)
    if not limit.isdigit():  # no such group, or "max"
        return math.inf
    usage = _read(folder / layout.usage)
    if not usage.isdigit():
        return int(limit) - resident
    entries = (line.partition(" ") for line in _read(folder / "memory.stat").splitlines())
    cached = sum(int(size) for name, _, size in entries if name in layout.caches)
    return int(limit) - int(usage) + cached


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
