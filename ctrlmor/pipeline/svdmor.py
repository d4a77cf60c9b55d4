"""SVDMOR: compress the terminals, then reduce by another method.

Table 2.1 of Xu, A Shifting Method for Dynamic System Model Order Reduction, MIT thesis, 2007.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..linalg.matrices import Array, adjoint, dense, gains
from ..linalg.operators import Operator, survey
from ..linalg.singular import Triplets, all_above, leading, most_vectors
from ..measures.error import decomposed_like
from ..measures.reach import accurate_up_to
from ..measures.terminals import (
    Response,
    difference,
    fastest_rate,
    gain_at,
    ratio,
    response_of,
    sample_frequencies,
    sampled_peak,
    slow_poles,
)
from ..methods.protocol import Request
from ..methods.terminals.compression import Terminals, correlation_matrix
from ..surrogate.base import Remarks
from ..surrogate.projected import WIDEST_BLOCK
from ..systems.axis import from_native, is_bounded, to_native
from ..systems.base import DENSIFY_LIMIT
from ..systems.decomposition import decompose
from ..systems.realization import Realization, static
from ..systems.validation import as_choice, as_positive
from .description import describe_order, describe_stability
from .estimate import ErrorEstimate
from .loop import run
from .outcome import Outcome
from .problem import Problem
from .registry import METHODS
from .verification import Verification, verify

_ROUNDS = 8
_FEW = 8  # terminals; with no more than this there is nothing to gain, and nothing to warn of
_SHIFTING = "The shifting method is made for such models: see ctrlmor.shift_split and method='shifting'."


class _TooFlatError(ValueError):
    pass


def svdmor(
    work: Problem,
    request: Request,
    *,
    correlation: Any = None,
    terminal_tol: float | None = None,
    inner: str = "balanced",
) -> Outcome:
    cut = None if terminal_tol is None else as_positive(terminal_tol, "terminal_tol", 1)
    as_choice(inner, "inner", [name for name in METHODS if name != "svdmor"])
    METHODS[inner].check(request, {})
    M = correlation_matrix(work, correlation, request.band)
    return _Reduction(work, request, inner, cut).outcome(M, request.check)


def compressed(work: Problem, request: Request) -> Outcome | None:
    """The result of SVDMOR, if the model has many or redundant terminals and that meets the request."""
    narrow = min(work.form.D.shape)
    if request.match_dc or not (
        narrow > WIDEST_BLOCK or (work.is_large and narrow > _FEW and _redundant(work))
    ):
        return None
    if request.band is None and work.low_point != work.form.discrete:
        return None  # a pole at DC must be kept in all its directions
    no_other_way = work.is_large and narrow > 4 * WIDEST_BLOCK
    reduction = _Reduction(work, replace(request, check=True), "balanced", None, thrifty=not no_other_way)
    try:
        outcome = reduction.outcome(correlation_matrix(work, None, request.band), request.check)
    except _TooFlatError:
        return None
    if request.order is not None and no_other_way:
        return outcome
    return outcome if outcome.stable and outcome.converged and not outcome.doubts else None


def _redundant(work: Problem) -> bool:
    """Whether B or C has at most half the rank that the narrower side allows."""
    form, rng = work.form, np.random.default_rng(0)
    half = min(form.D.shape) // 2

    def thin(*parts: Any) -> bool:
        mixed = np.vstack([dense(M @ rng.standard_normal((M.shape[1], half + 1))) for M in parts])
        values = np.linalg.eigvalsh(adjoint(mixed) @ mixed)
        return bool(values[0] <= 1e-14 * values[-1])

    return thin(form.B) or all(thin(C.T) for C in form.outputs)


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A reduction with one choice of terminals. `inner` is None if none is kept."""

    terminals: Terminals
    model: Realization
    inner: Outcome | None
    verification: Verification | None = None
    norm: float = np.nan
    worst: float = 0.0  # the frequency of the error's peak

    @property
    def error(self) -> float:
        return np.nan if self.verification is None else self.verification.error


class _Reduction:
    """With no `cut` given, terminals are added where the error peaks until the request is met.

    A `thrifty` one gives up unless half of the terminals can go.
    """

    def __init__(
        self, work: Problem, request: Request, inner: str, cut: float | None, thrifty: bool = False
    ) -> None:
        self._work, self._request, self._inner, self._cut = work, request, inner, cut
        self._narrow, self._real = min(work.form.D.shape), not work.form.is_complex
        self._most = self._narrow // 2 if thrifty else max(work.form.D.shape)
        if work.order > DENSIFY_LIMIT or work.solver.is_users:
            self._most = min(
                self._most, 4 * WIDEST_BLOCK, most_vectors(max(work.form.size, *work.form.D.shape))
            )
        self._doubts: list[str] = []
        self._current: tuple[Terminals, Problem] | None = None  # kept for its surrogate

    def outcome(self, M: Operator, check: bool) -> Outcome:
        request, waived = self._request, self._cut is not None and self._request.tol_is_default
        found, level = self._first_cut(M)
        attempt = self._attempt(Terminals.of(found, level, self._real), request.tol)
        if request.check or (request.tol is not None and not waived):
            attempt = self._measured(attempt)
            attempt = attempt if waived else self._improved(attempt)
        request = replace(request, tol=None) if waived else request
        details = {
            "terminals": attempt.terminals.count,
            "inner": self._inner,
            "singular_values": found.values,
        }
        remarks = Remarks([], list(self._doubts), details)
        outcome = Outcome("svdmor", attempt.model, attempt.verification if check else None, remarks=remarks)
        if (inner := attempt.inner) is not None:
            remarks.notes += [f"with the terminals compressed, {line}" for line in inner.remarks.notes]
            remarks.doubts += [f"with the terminals compressed, {line}" for line in inner.remarks.doubts]
            outcome.points, outcome.converged = inner.points, inner.converged or not inner.remarks.doubts
            outcome.stable, outcome.original_stable = inner.stable, inner.original_stable
        describe_stability(outcome, inner is not None and inner.lost_stability)
        meets_tol = request.tol is None or attempt.error <= request.tol
        capped = request.order is not None and attempt.model.order >= request.order
        why = f"method {self._inner!r} gives no more for the {attempt.terminals.count} terminals kept"
        describe_order(outcome, self._work, request, meets_tol, capped, why)
        return outcome

    def _first_cut(self, M: Operator) -> tuple[Triplets, float]:
        """Half of `tol` goes to the cut. A model of k states has no use for more than k terminals."""
        request, sketch = self._request, survey(M)
        self._work.progress.step("singular vectors of the terminals")
        level = (self._cut or (request.tol or 0.0) / 2) * sketch.norm
        if self._cut is None and request.order is not None and request.order <= self._most:
            found = leading(M, level, request.order, sketch)
            left = 0.0 if found.complete else survey(M.beyond(found.V), 1e-3).norm
            if found.rank and left > sketch.norm / 2 and self._narrow > _FEW:
                self._doubts.append(
                    _flat(f"after {found.rank} they are still {left / sketch.norm:.0%} of the first")
                )
            return found, max(level, left)
        kept = all_above(M, level, self._most, sketch)
        if kept is None:
            share = f"{level / sketch.norm:.3g} of the first"
            raise _TooFlatError(
                _flat(f"more than {self._most} exceed {share}", "Loosen `terminal_tol` or `tol`. ")
            )
        if kept.rank > 0.9 * self._narrow and self._narrow > (_FEW if self._cut is None else 1):
            self._doubts.append(_flat(f"{kept.rank} of {self._narrow} are kept"))
        return kept, level

    def _attempt(self, terminals: Terminals, tol: float | None) -> _Attempt:
        work, form = self._work, self._work.form
        if terminals.count == 0:
            return _Attempt(terminals, static(form.D, form.discrete), None)
        if self._current is None or self._current[0] is not terminals:
            self._current = terminals, work.with_ports(terminals.compress(form))
        inner = run(self._current[1], replace(self._request, tol=tol), self._inner)
        return _Attempt(terminals, terminals.restore(inner.model, form), inner)

    def _measured(self, attempt: _Attempt) -> _Attempt:
        work, band = self._work, self._request.band
        if not work.is_large and np.prod(work.form.D.shape) <= WIDEST_BLOCK**2:
            estimate = ErrorEstimate(work, band)
            found = verify(work.check, estimate, attempt.model, attempt.model)
            worst = estimate.peak(attempt.model).frequency
            return replace(attempt, verification=found, norm=estimate.measure.norm, worst=worst)
        work.progress.step("error checked against the full model")
        return self._sampled(attempt)

    @cached_property
    def _slow(self) -> tuple[Array, bool]:
        return slow_poles(self._work.first_order_pencil, self._work.low_point)

    def _sampled(self, attempt: _Attempt) -> _Attempt:
        """The error by solves with the full model: on a grid, at resonances, and where `inner` errs most."""
        work, band, form = self._work, self._request.band, self._work.form
        core = attempt.inner.model.untracked() if attempt.inner else static(np.zeros((1, 1)), form.discrete)
        fastest = fastest_rate(form)
        unbounded = not is_bounded(band)
        if unbounded and attempt.inner and self._current and not attempt.inner.stable:
            parts = decomposed_like(self._current[1].surrogate(band).parts, core)
        else:
            parts = decompose(core)
        lost = attempt.inner is not None and attempt.inner.lost_stability
        if unbounded and (lost or (self._slow[1] and not parts.kept.order)):
            return replace(attempt, verification=Verification(np.inf, False))
        poles = [from_native(parts.stable.poles, form.discrete), self._slow[0], -np.array([fastest])]
        nu = sample_frequencies(np.concatenate(poles), band, form.is_complex)
        if attempt.inner and self._current:
            inner_peak = ErrorEstimate(self._current[1], band).peak(core)
            nu = np.append(nu, np.clip(inner_peak.frequency, -nu.max(), nu.max()))
        full = stable = response_of(form, work.solver)
        if parts.rest.order and unbounded:
            rest = attempt.terminals.restore(parts.rest, replace(form, D=0 * form.D))
            stable = difference(full, response_of(rest.as_polynomial()))
            nu = nu if work.low_point == form.discrete else nu[abs(nu) >= nu[1]]
        gap = difference(full, response_of(attempt.model.as_polynomial()))
        errors: dict[float, float] = {}
        error, worst = sampled_peak(gap, nu, form.discrete, errors)
        crest = nu[gains(parts.stable.response(to_native(1j * nu, form.discrete))).argmax()]
        norm = np.nanmax([0.0, *(gain_at(stable, x, form.discrete, x != crest) for x in {crest, worst})])
        reach = _reach(errors, response_of(attempt.model.as_polynomial()), form.discrete)
        found = Verification(float(ratio(np.array(error), norm)), False, accurate_up_to=reach)
        return replace(attempt, verification=found, norm=norm, worst=worst)

    def _improved(self, attempt: _Attempt) -> _Attempt:
        request, best, tol = self._request, attempt, self._request.tol
        for _ in range(_ROUNDS):
            inner = attempt.inner
            if np.isnan(attempt.norm) or (inner is not None and inner.lost_stability):
                break
            own = (inner and inner.error) or 0.0
            capped = request.order is not None and (
                tol is None or own > tol or attempt.model.order >= request.order
            )
            if attempt.error <= max(request.tol or 0.0, 1e-11) or (capped and attempt.error <= 2 * own):
                break
            terminals = attempt.terminals if self._cut else self._widened(attempt)
            if terminals is attempt.terminals:
                if tol is None or capped or own <= 0.01 * attempt.error:
                    break
                tol = min(tol, own) / 2
            attempt = self._measured(self._attempt(terminals, tol))
            if attempt.error < 0.95 * best.error or attempt.error <= (request.tol or 0.0):
                best = attempt
        return best

    def _widened(self, attempt: _Attempt) -> Terminals:
        """With the directions that the compression loses where the error peaks."""
        work, request, terminals = self._work, self._request, attempt.terminals
        room = min(self._most - terminals.count, self._most if request.order is None else request.order)
        if room <= 0:
            return terminals
        # An infinite error comes from a kept pole that lacks a direction.
        share = 0.0 if np.isinf(attempt.error) else (request.tol or attempt.error / 4) / 2
        far = 100 * fastest_rate(work.form)
        nu = float(np.clip(attempt.worst, -far, far))
        point = to_native(1e-6 * abs(nu) + 1j * nu, work.form.discrete) if nu else work.low_point
        lost, level = terminals.lost(work, point), max(share, 1e-12) * attempt.norm
        found = all_above(lost, level, room) if request.order is None else leading(lost, level, room)
        if found is None or not found.rank:
            return terminals
        wider = terminals.joined(Terminals.of(found, level, self._real))
        return wider if wider.count <= self._most else terminals


def _reach(errors: dict[float, float], reduced: Response, discrete: bool) -> float:
    """`accurate_up_to` between the samples. While the result is accurate, its own gain stands for the model's."""
    samples = sorted(
        (abs(nu), error, gain_at(reduced, nu, discrete)) for nu, error in errors.items() if error >= 0
    )
    if not samples:
        return 0.0
    grid, error, gain = np.nan_to_num(np.array(samples), nan=np.inf).T
    return accurate_up_to(lambda nu: np.interp(nu, grid, gain), lambda nu: np.interp(nu, grid, error), grid)


def _flat(fact: str, way_out: str = "") -> str:
    return f"the singular values of the terminals are too flat to cut: {fact}. {way_out}{_SHIFTING}"
