"""Control of BLAS threads.

NumPy, SciPy and slycot each bring a BLAS whose idle threads spin. On small matrices, and beside a
threaded sparse solver, they take the cores from the thread that has the work. Their thread counts belong
to the whole process, so we lower them only while no other thread could notice.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType

from threadpoolctl import ThreadpoolController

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
