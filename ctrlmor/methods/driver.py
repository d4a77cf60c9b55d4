"""Runs any method: chooses the order, keeps the surrogate accurate enough, and measures the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..linalg.matrices import Array
from ..measures.norms import is_stable
from ..systems.realization import Realization
from .judge import Judge
from .protocol import Candidate, Family, Measurement, Request
from .registry import METHODS
from .selection import select
from .workspace import Workspace

_ROUNDING = 1e-10  # added to every relative bound, since the theorems presume exact arithmetic
_ROUNDS = 12  # times that a method may run again on a refined surrogate


@dataclass(eq=False)
class Outcome:
    """A finished reduction, before it is wrapped. W and V of `model` refer to the user's states."""

    method: str
    model: Realization
    candidate: Candidate
    stable: bool
    measurement: Measurement | None = None
    bound: float | None = None  # relative
    hankel_singular_values: Array | None = None
    points: tuple[complex, ...] = ()
    converged: bool = True
    lost_stability: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def run(
    work: Workspace,
    request: Request,
    method: str,
    options: Mapping[str, Any] | None = None,
    family: Family | None = None,
) -> Outcome:
    """Reduce the workspace's model with a method of the registry, whose `family` may be known already."""
    for round_ in range(_ROUNDS + 1):
        last = round_ == _ROUNDS
        family = family or METHODS[method].function(work, request, **(options or {}))
        request = replace(request, tol=None) if family.waives_tol else request
        judge = Judge(work, request.band, cores=family.parts is not None)
        candidate, met = select(work, request, family, judge)
        core = candidate.model if family.expand is None else candidate.model.untracked()
        whole = core if family.parts is None else family.parts.restore(core)
        derived = work.large and (family.parts is not None or family.from_surrogate)
        guided = derived or (work.large and family.measure is None and (request.check or bool(request.tol)))
        measurement = None
        if last or not (guided and _sharpen(work, request, family, candidate, judge)):
            if not request.check:
                break
            if family.measure is not None:
                measurement = family.measure(candidate)
            else:
                measurement = judge.measure(candidate.model, whole, request.tol, may_enrich=not last)
            if measurement is not None:
                break
        if derived and not last:
            family = None
    assert family is not None
    stable = is_stable(candidate.model) and not (family.parts and family.parts.kept.order)
    outcome = Outcome(method, whole, candidate, stable, measurement, points=candidate.points)
    outcome.notes, outcome.doubts = list(candidate.notes), list(candidate.doubts)
    outcome.converged = candidate.converged
    outcome.hankel_singular_values = family.hankel_singular_values
    if candidate.bound is not None:
        slack = work.surrogate(request.band).accuracy if work.large else 0.0
        bound = candidate.bound + slack
        outcome.bound = (judge.gauge.relative(bound) if family.measure is None else bound) + _ROUNDING
    if guided and work.large:
        _describe_surrogate(outcome, work, request, derived, settled=not last)
    if family.expand is not None:
        whole = family.expand(candidate.model)
        outcome.model = whole = whole if family.parts is None else family.parts.restore(whole)
    if derived and (family.parts is not None or family.expand is None):
        outcome.model = work.surrogate(request.band).expand(whole)
    _describe_order(outcome, work, request, family, met)
    _describe_stability(outcome, work, request, family, known=guided or not work.large)
    return outcome


def _sharpen(work: Workspace, request: Request, family: Family, candidate: Candidate, judge: Judge) -> bool:
    """Refine the surrogate as far as this candidate needs; return whether that changed it."""
    surrogate = work.surrogate(request.band)
    before = len(surrogate.points)
    if family.measure is None:
        judge.settle(candidate.model)
    if work.large and candidate.relies_on and len(surrogate.points) == before and not surrogate.exhausted:
        surrogate.examine(candidate.relies_on)
    return len(surrogate.points) > before or not work.large


def _describe_surrogate(
    outcome: Outcome, work: Workspace, request: Request, derived: bool, settled: bool
) -> None:
    surrogate = work.surrogate(request.band)
    if derived:
        outcome.points = outcome.points or tuple(surrogate.points)
        details = {**outcome.candidate.details, "surrogate_size": surrogate.size}
        outcome.candidate = replace(outcome.candidate, details=details)
    if outcome.measurement is not None and surrogate.snapshot.size > 0:
        blur = surrogate.scatter / surrogate.snapshot.size
        if blur > 0.1 * outcome.measurement.error:
            outcome.notes.append(f"rounding blurs the measured error by about {blur:.0e}")
    if surrogate.far is not None and not surrogate.far.certain:
        outcome.doubts.append(
            f"rounding hides how sys behaves above {surrogate.far.point:.1e} rad/s, so the polynomial part of the "
            "result is uncertain. Give a `band`."
        )
    if not (surrogate.converged and settled):
        outcome.converged, outcome.bound = False, None
        outcome.doubts.append(
            f"the surrogate has not converged after {len(surrogate.points)} points and {surrogate.size} vectors, "
            "so the true error may be larger than reported. A narrower `band` or a looser `tol` asks less of it."
        )


def _describe_order(outcome: Outcome, work: Workspace, request: Request, family: Family, met: bool) -> None:
    order, measured = outcome.model.order, outcome.measurement
    if request.tol is not None and (not met or (measured is not None and measured.error > request.tol)):
        outcome.converged = False
        reached = "" if measured is None else f": the error is {measured.error:.3g}"
        if measured is not None and measured.error <= request.tol and not outcome.stable:
            reached = " by a stable model"
        capped = request.order is not None and request.order < family.largest
        advice = "Raise `order`" if capped else "Loosen `tol`, give a `band` or try another method"
        outcome.doubts.append(f"tol={request.tol:g} is not met at order {order}{reached}. {advice}.")
    elif measured is not None and np.isinf(measured.error) and outcome.stable:
        outcome.doubts.append(
            "the error is infinite: the result lacks an unstable or boundary pole of sys, or its growth at "
            "high frequency. Give a `band`, or use method='balanced', which keeps them."
        )
    if request.order is None or (request.tol is not None and met):
        return
    if request.order >= work.order:
        kind = "a minimal realisation" if family.parts or order < work.order else "a full realisation"
        outcome.notes.append(
            f"order {request.order} is not below the model's own, {work.order}: this is {kind} of order {order}"
        )
    elif order < request.order:
        minimal = family.parts is not None and outcome.candidate.model.order >= family.largest
        why = "this is a minimal realisation, to working precision" if minimal else family.why_fewer
        outcome.notes.append(f"order {order} instead of {request.order}: {why}")


def _describe_stability(
    outcome: Outcome, work: Workspace, request: Request, family: Family, known: bool
) -> None:
    """`known` says whether the original's stability can be had without much more work."""
    parts = family.parts
    if parts is not None:
        if parts.kept.order:
            outcome.notes.append(
                f"{parts.kept.order} unstable or boundary poles are kept exactly; errors refer to the stable part"
            )
        if parts.polynomial:
            outcome.notes.append(
                "the model is improper: its polynomial part is kept, and errors refer to the rest"
            )
        if len(parts.hidden):
            (outcome.doubts if parts.hides_growth else outcome.notes).append(parts.hidden_note)
    if outcome.stable or (parts is not None and is_stable(outcome.candidate.model)):
        return
    if family.original_unstable or (parts is None and known and not work.is_stable(request.band)):
        outcome.notes.append("the result has unstable or boundary poles, as the original has")
        return
    outcome.lost_stability = True
    outcome.doubts.append(
        f"the reduced model is unstable: method {outcome.method!r} does not preserve stability here. "
        "method='prescribed_poles' with all its poles, and method='balanced', do."
    )
