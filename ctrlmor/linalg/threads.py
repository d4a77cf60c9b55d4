"""Control of BLAS threads.

NumPy, SciPy and slycot each bring a BLAS whose idle threads spin. On small matrices, and beside a
threaded sparse solver, they take the cores from the thread that has the work.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _SerialBlas:
    """A limit that nests and may be held by several threads; the last one out restores the settings."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._controller: Any = None
        self._limit: Any = None

    @contextmanager
    def __call__(self, wanted: bool = True) -> Iterator[None]:
        if not wanted:
            yield
            return
        with self._lock:
            self._controller = self._controller or ThreadpoolController()
            if self._holders == 0:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._limit.restore_original_limits()


serial_blas = _SerialBlas()
