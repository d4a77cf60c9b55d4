"""The choice of one candidate from a family, by order or by tolerance."""

from __future__ import annotations

import numpy as np

from ..linalg.matrices import dense
from ..measures.norms import is_stable
from ..systems.realization import static
from .judge import Judge
from .protocol import Candidate, Family, Request
from .workspace import Workspace

_PATIENCE = 30  # orders without progress, besides those in proportion to the order and the ports
_FINALISTS = 5


def select(work: Workspace, request: Request, family: Family, judge: Judge) -> tuple[Candidate, bool]:
    """The smallest candidate that meets `tol`, else the largest allowed or the best; and whether it is met."""
    cap = (
        family.largest
        if request.order is None
        else min(family.largest, request.order - _fixed(family, request))
    )
    if request.tol is not None:
        candidate, errors = _scan(work, request, family, judge, cap)
        if candidate is not None:
            return candidate, True
        finite = [order for order in errors if np.isfinite(errors[order])]
        if request.order is None and finite and family.measure is None:
            finalists = {
                order: family.build(order) for order in sorted(finite, key=errors.__getitem__)[:_FINALISTS]
            }
            peaks = {order: judge.peak(found.model).value for order, found in finalists.items() if found}
            cap = min(peaks, key=peaks.__getitem__)
        elif request.order is None and not finite:
            cap = min(cap, max(errors, default=cap))
    for order in range(cap, -1, -1):
        candidate = family.build(order)
        if candidate is not None and (not family.stable or is_stable(candidate.model)):
            return candidate, request.tol is None
    D = family.parts.stable.D if family.parts else dense(work.form.D)
    return Candidate(static(D, work.form.discrete)), request.tol is None


def _fixed(family: Family, request: Request) -> int:
    """The states that every candidate gets besides its own."""
    if family.parts is None:
        return 0
    rest, kept = family.parts.rest.order, family.parts.kept.order
    if request.order is not None and request.order < rest:
        causes = [f"{kept} for unstable or boundary poles, which are kept exactly"] * bool(kept)
        causes += [f"{rest - kept} for its polynomial part"] * (rest > kept)
        raise ValueError(
            f"order {request.order} is too low: sys needs at least {rest} states, {' and '.join(causes)}"
        )
    return rest


def _lowest_possible(work: Workspace, request: Request, family: Family, judge: Judge) -> int:
    """No model of order r errs by less than the Hankel singular value r + 1."""
    if family.measure is not None:
        return 0
    if family.parts is None:
        work.prepare(request)
    if request.band is not None:
        return 0
    values = work.current_parts(None).balancing.values
    return int(np.count_nonzero(values > 1.001 * (request.tol or 0) * judge.gauge.norm))


def _scan(
    work: Workspace, request: Request, family: Family, judge: Judge, cap: int
) -> tuple[Candidate | None, dict[int, float]]:
    """The first candidate that meets `tol`, and lower bounds on the errors of those before it.

    The error need not fall with the order, so each order is tried. A method with no error bound is given
    up when a long run of orders has brought no progress.
    """
    tol, errors = request.tol or 0.0, {}
    order = best = min(cap, max(family.smallest, _lowest_possible(work, request, family, judge)))
    while True:
        work.progress.step(f"order {order}")
        if (candidate := family.build(order)) is not None:
            errors[order] = _error(work, request, family, judge, candidate)
            if errors[order] <= tol:
                return candidate, errors
            if errors[order] < 0.99 * errors.get(best, np.inf):
                best = order
        stalled = order > 2 * best + _PATIENCE + 4 * sum(work.form.D.shape)
        if order == cap or (stalled and (candidate is None or candidate.bound is None)):
            return None, errors
        order = min(cap, order + (1 if family.parts else 1 + order // 100))


def _error(work: Workspace, request: Request, family: Family, judge: Judge, candidate: Candidate) -> float:
    """A lower bound on the relative error that is exact if it meets `tol`; inf if stability is lost."""
    if family.measure is not None:
        return family.measure(candidate).error
    error = judge.screen(candidate.model, request.tol or 0.0)
    must_be_stable = family.parts is not None or work.is_stable(request.band)
    checked = must_be_stable and (error <= (request.tol or 0.0) or not family.stable)
    return np.inf if checked and not is_stable(candidate.model) else error
