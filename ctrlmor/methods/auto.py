"""The choice of a method by size and structure."""

from __future__ import annotations

from .driver import Outcome, run
from .protocol import Request
from .workspace import Workspace


def auto(work: Workspace, request: Request) -> Outcome:
    return run(work, request, "balanced")
