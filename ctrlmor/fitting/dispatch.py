"""What `reduce` does with frequency data: it passes them to `fit`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..systems.reduced import ReducedSystem
from ..systems.validation import as_flag
from .data import is_frequency_data, refuse_options
from .front import fit
from .reporting import METHOD

__all__ = ["is_frequency_data", "reduce_data"]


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
    refuse_options(options, "reduce", "order, tol, band, weights, passive, check and name")
    check = as_flag(check, "check")
    rom = fit(data, order, tol=tol, band=band, weights=weights, passive=passive, name=name)
    if not check:
        rom.report = replace(rom.report, error=None, error_kind=None, accurate_up_to=None)
    return rom
