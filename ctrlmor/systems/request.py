"""What the user asked for."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .axis import Band


@dataclass(frozen=True)
class Request:
    """The user's wishes, checked. At least one of `order` and `tol` is set; `band` is in ν."""

    order: int | None = None
    tol: float | None = None
    band: Band | None = None
    match_dc: bool = False
    check: bool = True
    tol_is_default: bool = False
    # What a method leaves for its own next run on a refined surrogate.
    memory: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)
