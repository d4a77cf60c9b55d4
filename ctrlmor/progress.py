"""A progress bar for long work, shown in a terminal or a notebook only."""

from __future__ import annotations

import logging
import sys
from typing import Any

logger = logging.getLogger("ctrlmor")
logger.addHandler(logging.NullHandler())

_PATIENCE = 2.0  # seconds of work before a bar appears unasked


def _interactive() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Logs each step, and counts it on a bar: always (True), never (False) or on long interactive work."""

    def __init__(self, show: bool | None = False) -> None:
        self._show = _interactive() if show is None else show
        self._delay = _PATIENCE if show is None else 0.0
        self._bar: Any = None

    def step(self, message: str) -> None:
        logger.info(message)
        if not self._show:
            return
        if self._bar is None:
            from tqdm.auto import tqdm

            layout = "ctrlmor: step {n} [{elapsed}{postfix}]"
            self._bar = tqdm(delay=self._delay, leave=False, bar_format=layout)
        self._bar.set_postfix_str(message, refresh=False)
        self._bar.update()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
