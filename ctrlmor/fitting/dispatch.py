"""What `reduce` does with frequency data: it passes them to `fit`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..pipeline.registry import UnknownOptionError
from ..systems.reduced import ReducedSystem
from ..systems.validation import as_flag
from .data import is_frequency_data
from .front import fit
from .reporting import METHOD

__all__ = ["is_frequency_data", "reduce_data"]

_OFF_BY_DEFAULT = ("solver", "executor", "progress", "normalize", "initial_states")


def _asks_for_nothing(option: str, value: Any) -> bool:
    return option in _OFF_BY_DEFAULT and (value is None or value is False)


def reduce_data(
    data: Any,
    order: Any = None,
    *,
    tol: Any = None,
    method: Any = "auto",
    band: Any = None,
    match_dc: Any = False,
    check: Any = True,
    name: Any = None,
    weights: Any = None,
    passive: Any = None,
    **options: Any,
) -> ReducedSystem:
    """`fit`, with the arguments of `reduce`. Those that need the matrices of a model are refused."""
    way_out = "Fit a model first, as in reduce(fit(data), ...)."
    if not isinstance(method, str) or method not in ("auto", METHOD):
        raise ValueError(f"method {method!r} needs a model, but sys is frequency data. {way_out}")
    if as_flag(match_dc, "match_dc"):
        raise ValueError(f"match_dc needs the steady state of a model, but sys is frequency data. {way_out}")
    if asked := [key for key, value in options.items() if not _asks_for_nothing(key, value)]:
        raise UnknownOptionError(
            f"a fit of frequency data has no option {asked[0]!r}; valid options are: "
            "weights, passive, order, tol, band, check, name"
        )
    check = as_flag(check, "check")
    rom = fit(data, order, tol=tol, band=band, weights=weights, passive=passive, name=name)
    if not check:
        rom.report = replace(rom.report, error=None, error_kind=None, accurate_up_to=None)
    return rom
