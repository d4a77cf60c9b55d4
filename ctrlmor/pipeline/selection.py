"""The choice of one candidate from a family, by order or by tolerance."""

from __future__ import annotations

import numpy as np

from ..linalg.matrices import dense
from ..methods.protocol import Candidate, Family, Request, Truncations
from ..systems.decomposition import is_stable
from ..systems.realization import static
from .estimate import ErrorEstimate

_PATIENCE = 30  # orders without progress, besides those in proportion to the order and the ports
_FINALISTS = 5
_EVERY_ORDER_UP_TO = 48  # beyond it the search takes strides, and then bisects the last one
_STRIDE = 0.06  # as a share of the order


def select(request: Request, family: Family, estimate: ErrorEstimate) -> tuple[Candidate, bool]:
    """The smallest candidate that meets `tol`, else the largest allowed or the best; and whether it is met."""
    cap = family.largest
    if request.order is not None:
        cap = min(cap, request.order - _fixed_states(family, request.order))
    if request.tol is not None:
        if not isinstance(family, Truncations):
            estimate.work.prepare(Request(tol=request.tol, band=estimate.band))
        search = _Search(family, estimate, estimate.provable_share(request.tol))
        if (candidate := search.smallest(cap)) is not None:
            return candidate, True
        cap = cap if request.order is not None else search.best_order(cap)
    promised = isinstance(family, Truncations) and family.stable
    for order in range(cap, -1, -1):
        candidate = family.build(order)
        if candidate is not None and (not promised or is_stable(candidate.model)):
            return candidate, request.tol is None
    form = estimate.work.form
    D = family.parts.stable.D if isinstance(family, Truncations) else dense(form.D)
    return Candidate(static(D, form.discrete)), request.tol is None


def _fixed_states(family: Family, order: int) -> int:
    """The states that every candidate gets besides its own."""
    if not isinstance(family, Truncations):
        return 0
    rest, kept = family.parts.rest.order, family.parts.kept.order
    if order < rest:
        causes = [f"{kept} for unstable or boundary poles, which are kept exactly"] * bool(kept)
        causes += [f"{rest - kept} for its polynomial part"] * (rest > kept)
        raise ValueError(
            f"order {order} is too low: sys needs at least {rest} states, {' and '.join(causes)}"
        )
    return rest


class _Search:
    """The error need not fall with the order, so low orders are tried one by one."""

    def __init__(self, family: Family, estimate: ErrorEstimate, tol: float) -> None:
        self._family, self._estimate, self._tol = family, estimate, tol
        self._errors: dict[int, float] = {}  # lower bounds, for those that miss `tol`
        self._has_bound = False

    def smallest(self, cap: int) -> Candidate | None:
        """A method with no error bound is given up when a long run of orders has brought no progress."""
        order = best = min(cap, max(self._family.smallest, self._lowest_possible()))
        missed, ports = order - 1, sum(self._estimate.work.form.D.shape)
        while (candidate := self._meeting_tol(order, prove=order == missed + 1)) is None:
            if self._errors.get(order, np.inf) < 0.99 * self._errors.get(best, np.inf):
                best = order
            if order == cap:
                return None
            if order > 2 * best + _PATIENCE + 4 * ports and not self._has_bound:
                # The screen gives only lower bounds, so the two orders are measured in full before giving up.
                if not self._measured(order) < self._measured(best) / 2:
                    return None
                best = order
            stride = 1 if order < _EVERY_ORDER_UP_TO else 2 * int(_STRIDE * order / 2) + order % 2
            missed, order = order, min(cap, order + stride)
        if order == missed + 1:
            return candidate
        while order > missed + 1:
            # Conjugate pairs make every other order poor, so two neighbours must miss to rule out the lower half.
            middle = (missed + order + 1) // 2
            meets = next(
                (k for k in (middle - 1, middle) if missed < k < order and self._meeting_tol(k, False)), None
            )
            missed, order = (min(middle, order - 1), order) if meets is None else (missed, meets)
        return next(filter(None, (self._meeting_tol(k, True) for k in range(order, cap + 1))), None)

    def best_order(self, cap: int) -> int:
        """Where no order meets `tol`: the one that comes nearest."""
        finite = sorted(
            (order for order, error in self._errors.items() if error < np.inf), key=self._errors.__getitem__
        )
        if not finite:
            return min(cap, max(self._errors, default=cap))
        finalists = {order: self._family.build(order) for order in finite[:_FINALISTS]}
        peaks = {order: self._peak(found) for order, found in finalists.items() if found}
        return min(peaks, key=peaks.__getitem__)

    def _measured(self, order: int) -> float:
        """The whole error of an order that was screened."""
        if self._errors.get(order, np.inf) < np.inf and (candidate := self._family.build(order)):
            peak = self._peak(candidate)
            self._errors[order] = self._estimate.measure.relative(peak) if candidate.own_error is None else peak
        return self._errors.get(order, np.inf)

    def _peak(self, candidate: Candidate) -> float:
        return (
            self._estimate.peak(candidate.model).value if candidate.own_error is None else candidate.own_error
        )

    def _lowest_possible(self) -> int:
        """No model of order r errs by less than the Hankel singular value r + 1."""
        estimate = self._estimate
        if estimate.band is not None or not estimate.is_direct:
            return 0
        if not (isinstance(self._family, Truncations) or estimate.surrogate.is_quickly_balanced):
            return 0
        values = estimate.surrogate.parts.balancing.values
        return int(np.count_nonzero(values > 1.001 * self._tol * estimate.measure.norm))

    def _meeting_tol(self, order: int, prove: bool) -> Candidate | None:
        self._estimate.work.progress.step(f"order {order}")
        candidate = self._family.build(order)
        self._has_bound = candidate is not None and candidate.bound is not None
        if candidate is None:
            return None
        self._errors[order] = self._error(candidate, prove)
        return candidate if self._errors[order] <= self._tol else None

    def _error(self, candidate: Candidate, prove: bool) -> float:
        """A lower bound on the relative error that is exact if it meets `tol`; inf if stability is lost."""
        if candidate.own_error is not None:
            return candidate.own_error
        error, family = self._estimate.screen(candidate.model, self._tol, prove), self._family
        must_be_stable = isinstance(family, Truncations) or self._estimate.surrogate.is_stable
        promised = isinstance(family, Truncations) and family.stable
        worth_testing = error <= self._tol or not promised
        return np.inf if must_be_stable and worth_testing and not is_stable(candidate.model) else error
