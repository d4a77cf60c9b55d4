"""Independent tasks on any `concurrent.futures.Executor`, with the matrices sent once per worker."""

from __future__ import annotations

import contextlib
import os
import uuid
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from typing import Any

from ..progress import logger
from .threads import serial_blas, two_at_a_time

_MOST_WORKERS = 8  # an adaptive method learns too little between larger batches

# A worker process holds the subject of its latest job. Threads find the caller's own, by weak reference.
_received: dict[str, Any] = {}
_shared: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
if hasattr(os, "register_at_fork"):  # a forked worker must not use the factors that it inherits
    os.register_at_fork(after_in_child=_shared.clear)


def _run(token: str, subject: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """On the worker: (result, whether it ran on a copy of the subject), or None if the subject is not here."""
    own = _shared.get(token)
    known = own if own is not None else _received.get(token)
    if known is None:
        if subject is None:
            return None
        _received.clear()
        known = _received[token] = subject
    with serial_blas():
        return function(known, *arguments), own is None


def _worker_count(executor: Executor) -> int:
    """The interface has no such query, so ask as the standard library, mpi4py and Dask answer."""
    for name in ("num_workers", "_max_workers"):
        if isinstance(count := getattr(executor, name, None), int):
            return count
    with contextlib.suppress(AttributeError):
        return sum(executor._client.nthreads().values())  # type: ignore[attr-defined]
    return 2


class Workers:
    """Runs function(subject, *arguments) for each tuple of arguments, here or on an executor."""

    def __init__(self, executor: Executor | None = None) -> None:
        self._executor = executor
        self.count = 1 if executor is None else max(1, min(_worker_count(executor), _MOST_WORKERS))
        self.remote_tasks = 0
        self._token, self._unsent = "", 0

    def map(
        self, function: Callable[..., Any], subject: Any, tasks: Sequence[tuple[Any, ...]], paired: bool = False
    ) -> list[Any]:
        """`paired` allows two tasks at a time in this process, if there is no executor."""
        if self._executor is None and paired:
            return two_at_a_time(lambda arguments: function(subject, *arguments), tasks)
        if self._executor is None:
            return [function(subject, *arguments) for arguments in tasks]
        if _shared.get(self._token) is not subject:
            self._token, self._unsent = uuid.uuid4().hex, self.count
            _shared[self._token] = subject
        results: dict[int, Any] = {}
        running: dict[Future[Any], int] = {}
        try:
            for i, arguments in enumerate(tasks):
                running[self._submit(function, subject if self._unsent > 0 else None, arguments)] = i
                self._unsent -= 1
            while running:
                if (future := next((f for f in running if f.done()), None)) is None:
                    wait(running, 1.0, FIRST_COMPLETED)  # it misses a cancelled future, hence the timeout
                    continue
                i = running.pop(future)
                try:
                    answer = future.result()
                except (Exception, CancelledError) as error:
                    # Whatever the pool lost is done here, where a true error of the task surfaces again.
                    logger.warning("a task failed on the executor and runs locally: %r", error)
                    answer = function(subject, *tasks[i]), False
                if answer is None:  # sent at once, it reaches the worker that has just become idle
                    running[self._submit(function, subject, tasks[i])] = i
                else:
                    results[i] = answer[0]
                    self.remote_tasks += answer[1]
        finally:
            for future in running:
                future.cancel()
        return [results[i] for i in range(len(tasks))]

    def _submit(self, function: Callable[..., Any], subject: Any, arguments: tuple[Any, ...]) -> Future[Any]:
        try:
            return self._executor.submit(_run, self._token, subject, function, arguments)  # type: ignore[union-attr]
        except Exception as error:  # a broken pool refuses new tasks
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed
