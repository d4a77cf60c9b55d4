"""What a method is given and what it returns.

A method is a function ``method(work, request, *, its_options) -> Family``. It checks its options
first, since the workspace does nothing until it is asked.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..linalg.matrices import Array
from ..systems.axis import Band
from ..systems.decomposition import Decomposition
from ..systems.realization import Polynomial, Realization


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


@dataclass(frozen=True)
class Measurement:
    """A relative error, and whether it is certified."""

    error: float
    exact: bool


@dataclass(frozen=True, eq=False)
class Candidate:
    """One reduced model. If its family has `parts`, it replaces only their stable part."""

    model: Realization
    bound: float | None = None  # on the absolute H∞ error, or on the family's own measure
    structured: Polynomial | None = None
    points: tuple[complex, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # notes that also warn
    converged: bool = True
    # Points of the s-plane at which a surrogate must be accurate for this model to be right. The
    # driver adds those where it is not, and runs the method again.
    relies_on: tuple[complex, ...] = ()


@dataclass(frozen=True, eq=False)
class Family:
    """A method's models of all orders.

    `build(order)` gives a candidate with at most that many states, or None if there is none.
    """

    build: Callable[[int], Candidate | None]
    largest: int
    # Set if the method reduces the stable part of this decomposition; the driver adds the rest.
    parts: Decomposition | None = None
    # Whether theory promises stability, so that an unstable candidate is rounding, and is passed over.
    stable: bool = True
    hankel_singular_values: Array | None = None
    # Why a candidate may have fewer states than asked.
    why_fewer: str = "the larger models are not stable, because of equal singular values or of rounding"
    # Carries W and V of the candidate that was built last to the states that `parts` came from or, without
    # `parts`, to the user's.
    expand: Callable[[Realization], Realization] | None = None
    # Whether the family was made from the surrogate, though it has no `parts`.
    from_surrogate: bool = False
    # Replaces the usual error measure, for a method whose models it cannot judge.
    measure: Callable[[Candidate], Measurement] | None = None
    # No candidate has fewer states.
    smallest: int = 0
    # Whether an option sets the accuracy, so that the default `tol` does not apply.
    waives_tol: bool = False
    # Set if the method knows that the original is not stable either.
    original_unstable: bool = False
