"""The choice of a method by size and structure."""

from __future__ import annotations

from ..measures.passivity import has_passive_structure
from .driver import Outcome, run
from .projection.congruence import is_damped
from .protocol import Request
from .terminals.svdmor import compressed
from .workspace import Workspace


def auto(work: Workspace, request: Request) -> Outcome:
    """Keep the model's form if it has one and that meets the request; else balance it."""
    if (outcome := compressed(work, request)) is not None:
        return outcome
    if (method := _form_keeping_method(work, request)) is None:
        return run(work, request, "balanced")
    outcome = run(work, request, method)
    if outcome.converged and not outcome.lost_stability:
        outcome.notes += _price_of_form(work, request, outcome)
        return outcome
    if work.large and not work.surrogate(request.band).converged and not outcome.lost_stability:
        return outcome  # balancing would stand on the same surrogate
    other = run(work, request, "balanced")
    if not (other.converged or outcome.lost_stability):
        return outcome
    reason = "loses stability" if outcome.lost_stability else "misses tol"
    other.notes.append(f"the form of the model is not kept, since method {method!r} {reason} here")
    return other


def _price_of_form(work: Workspace, request: Request, outcome: Outcome) -> list[str]:
    """A note if the bound of balanced truncation promises this error with under half the states."""
    if request.band is not None or outcome.measurement is None or not outcome.stable:
        return []
    error = outcome.measurement.error * work.gauge(None, True).norm
    order = max(work.current_parts(None).balancing.order_within(error), 1)
    if 2 * order >= outcome.model.order:
        return []
    return [f"keeping the form is costly here: method='balanced' is as accurate at order {order}"]


def _form_keeping_method(work: Workspace, request: Request) -> str | None:
    form = work.form
    least = form.degree * (form.B.shape[1] if request.match_dc else 1)
    if request.order is not None and not least <= request.order < work.order:
        return None
    if form.degree > 1:
        return "second_order" if request.band is not None or is_damped(work) else None
    if request.band is not None and has_passive_structure(work.pencil.upright().model):
        return "prima"
    return None
