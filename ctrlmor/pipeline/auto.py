"""The choice of a method by size and structure."""

from __future__ import annotations

from ..linalg.matrices import is_zero
from ..measures.passivity import has_passive_structure
from ..methods.projection.congruence import is_damped
from ..methods.protocol import Request
from .loop import run
from .outcome import Outcome
from .problem import Problem
from .svdmor import compressed


def auto(problem: Problem, request: Request) -> Outcome:
    """Keep the model's form if it has one and that meets the request; else balance it."""
    if (outcome := compressed(problem, request)) is not None:
        return outcome
    if (method := _form_keeping_method(problem, request)) is None:
        return run(problem, request, "balanced")
    outcome = run(problem, request, method)
    if outcome.converged and not outcome.lost_stability:
        outcome.remarks.notes += _price_of_form(problem, request, outcome)
        return outcome
    if not problem.surrogate(request.band).converged and not outcome.lost_stability:
        return outcome  # balancing would stand on the same surrogate
    other = run(problem, request, "balanced")
    if not (other.converged or outcome.lost_stability):
        return outcome
    reason = "loses stability" if outcome.lost_stability else "misses tol"
    other.remarks.notes.append(f"the form of the model is not kept, since method {method!r} {reason} here")
    return other


def _price_of_form(problem: Problem, request: Request, outcome: Outcome) -> list[str]:
    """A note if the bound of balanced truncation promises this error with under half the states."""
    if request.band is not None or outcome.error is None or not outcome.stable:
        return []
    surrogate = problem.surrogate(None)
    if not surrogate.is_quickly_balanced:
        return []
    order = max(surrogate.parts.balancing.order_within(outcome.error * surrogate.measure(True).norm), 1)
    if 2 * order >= outcome.model.order:
        return []
    return [f"keeping the form is costly here: method='balanced' is as accurate at order {order}"]


def _form_keeping_method(problem: Problem, request: Request) -> str | None:
    form = problem.form
    least = form.degree * (form.B.shape[1] if request.match_dc else 1)
    if request.order is not None and not least <= request.order < problem.order:
        return None
    if form.degree > 1:
        return "second_order" if request.band is not None or is_damped(problem) else None
    if request.band is None:
        return None
    structure = problem.structure.form
    if structure.degree > 1:  # a structure in first-order form; without damping it cannot be balanced
        return "prima" if is_zero(structure.coefficients[1]) else None
    return "prima" if has_passive_structure(problem.pencil.with_passive_signs().model) else None
