"""What a method is given and what it returns.

A method is a function ``method(work, request, *, its_options) -> Family``. It checks its options
first, since the workspace does nothing until it is asked.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..linalg.matrices import Array
from ..systems.decomposition import Decomposition
from ..systems.realization import Polynomial, Realization
from ..systems.request import Request

__all__ = ["Candidate", "Family", "Projections", "Request", "Truncations"]


@dataclass(frozen=True, eq=False)
class Candidate:
    """One reduced model."""

    model: Realization
    bound: float | None = None  # on the absolute H∞ error, or on `own_error`
    structured: Polynomial | None = None
    points: tuple[complex, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # notes that also warn
    converged: bool = True
    # Points of the s-plane at which the surrogate must be accurate for this model to be right.
    relies_on: tuple[complex, ...] = ()
    # The relative error in the method's own sense, where the usual one does not exist.
    own_error: float | None = None


def _unchanged(model: Realization) -> Realization:
    return model


@dataclass(frozen=True, eq=False, kw_only=True)
class _Common:
    smallest: int = 0  # no candidate has fewer states
    # Why a candidate may have fewer states than asked.
    why_fewer: str = "the larger models are not stable, because of equal singular values or of rounding"
    # Carries W and V of the candidate that was built last one step towards the user's states.
    expand: Callable[[Realization], Realization] = _unchanged


@dataclass(frozen=True, eq=False)
class Truncations(_Common):
    """Models of all orders for the stable part of a surrogate. Its other `parts` are added as they are.

    `build(order)` gives a candidate with at most that many states, or None if there is none.
    """

    build: Callable[[int], Candidate | None]
    largest: int
    parts: Decomposition
    stable: bool = True  # whether theory promises that, so that an unstable candidate is only rounding
    hankel_singular_values: Array | None = None

    of_surrogate = True


@dataclass(frozen=True, eq=False)
class Projections(_Common):
    """Models of all orders for the whole of the model, or of its surrogate. They need not be stable."""

    build: Callable[[int], Candidate | None]
    largest: int
    of_surrogate: bool = False


Family = Truncations | Projections
