"""Control of BLAS threads, and a second thread of our own.

NumPy, SciPy and slycot each bring a BLAS whose idle threads spin. On small matrices, and beside a
threaded sparse solver, they take the cores from the thread that has the work. Their thread counts belong
to the whole process, so we lower them only while no other thread could notice.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from types import FrameType
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .memory import has_address_limit

T = TypeVar("T")
_helping = ContextVar("helping", default=False)

# The threads of notebooks, debuggers, progress bars and process pools only pass messages.
_MESSENGERS = (
    "ipykernel.",
    "IPython.",
    "debugpy.",
    "tqdm.",
    "concurrent.futures.process",
    "multiprocessing.queues",
)


def _entry_module(frame: FrameType | None) -> str:
    """The module in which a thread's own work began."""
    module = ""
    while frame is not None:
        name = frame.f_globals.get("__name__", "")
        if name != "threading":
            module = name
        frame = frame.f_back
    return module


def computes_alone() -> bool:
    """Whether the calling thread is the only one that may do numerical work."""
    own = threading.get_ident()
    others = [frame for thread, frame in sys._current_frames().items() if thread != own]
    return all(_entry_module(frame).startswith(_MESSENGERS) for frame in others)


def two_at_a_time(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """The function of each item, with the help of one more thread, which ends with the call.

    Under a limit on the address space there is none, since a factorization then holds all that it does not need.
    """
    if len(items) < 2 or _helping.get() or has_address_limit():
        return [function(item) for item in items]
    token = _helping.set(True)  # both cores are busy from here on, so nested calls run in turn
    try:
        with ThreadPoolExecutor(1) as helper:
            theirs = [helper.submit(copy_context().run, function, item) for item in items[1::2]]
            ours = [function(item) for item in items[::2]]
            return [theirs[i // 2].result() if i % 2 else ours[i // 2] for i in range(len(items))]
    finally:
        _helping.reset(token)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas(wanted: bool = True) -> Iterator[None]:
    """Run BLAS on one thread for a while, unless the process has other threads at work."""
    if wanted and computes_alone():
        with _libraries().limit(limits=1):
            yield
    else:
        yield
