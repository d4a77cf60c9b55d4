"""What the report says about a result, and which of it warns. Advice always fits the call that was made."""

from __future__ import annotations

import numpy as np

from ..methods.protocol import Candidate, Family, Request, Truncations
from ..surrogate.advice import band_advice
from ..surrogate.base import Surrogate
from ..systems.axis import from_native, is_bounded, to_radians
from ..systems.decomposition import Decomposition, is_stable
from .estimate import ErrorEstimate
from .outcome import Outcome
from .problem import Problem

_ROUNDING = 1e-10  # added to every relative bound, since the theorems presume exact arithmetic
NOTICEABLE = 1e-6  # a relative disagreement below this is worth no warning
_MINIMAL = 1e-8  # a result that errs by more has lost states that matter, whatever their singular values say
_LOOSE = 2.0  # a certified error this many times the measured one needs a word of explanation
_ON_BOUNDARY = 1e-10  # relative to the stable poles: a result's pole this near a boundary pole is that pole
_MANY_STATES, _STATES_PER_PORT = 100, 4
_FEW_POLES, _APART = 12, 4.0  # so few poles, this far below all others, make a group of very slow ones


def describe(
    outcome: Outcome,
    problem: Problem,
    request: Request,
    family: Family,
    candidate: Candidate,
    estimate: ErrorEstimate | None,
    meets_tol: bool,
    settled: bool,
) -> None:
    """Fill in the rest of an outcome. There is no `estimate` if the reduction needed no surrogate."""
    truncated = isinstance(family, Truncations)
    outcome.stable = is_stable(candidate.model)
    lost = not outcome.stable
    if estimate is not None:
        _describe_surrogate(outcome, problem, request, estimate.surrogate, family.of_surrogate, settled)
        _describe_check(outcome, request, estimate)
        _describe_original(outcome, problem, request, estimate.surrogate, truncated)
        lost = lost and (truncated or outcome.original_stable is not False)
        if candidate.bound is not None and estimate.surrogate.converged and settled:
            outcome.bound = _relative_bound(candidate, estimate)
    if isinstance(family, Truncations):
        outcome.hankel_singular_values = family.hankel_singular_values
        outcome.stable = outcome.stable and not family.parts.kept.order
        _describe_parts(outcome, family.parts)
    describe_stability(outcome, lost, says_kept=truncated)
    exhausted = isinstance(family, Truncations) and candidate.model.order >= family.largest
    capped = (
        request.order is not None
        and request.order < family.largest + outcome.model.order - candidate.model.order
    )
    describe_order(outcome, problem, request, meets_tol, capped, None if exhausted else family.why_fewer)


def _relative_bound(candidate: Candidate, estimate: ErrorEstimate) -> float:
    assert candidate.bound is not None
    surrogate = estimate.surrogate
    bound = candidate.bound + min(2 * surrogate.error, surrogate.bound or np.inf)
    return (estimate.measure.relative(bound) if candidate.own_error is None else bound) + _ROUNDING


def _describe_surrogate(
    outcome: Outcome, problem: Problem, request: Request, surrogate: Surrogate, is_source: bool, settled: bool
) -> None:
    remarks = surrogate.remarks()
    outcome.remarks.doubts += remarks.doubts
    if is_source:
        outcome.points = outcome.points or tuple(surrogate.points)
        outcome.remarks.details.update(remarks.details)
    if not (surrogate.converged and settled):
        outcome.converged = False
        outcome.remarks.doubts.append(
            "the surrogate has not converged, so the true error may be larger than reported. "
            f"{band_advice(problem, request.band)}"
        )


def harm_warning(share: float, name: str = "sys") -> str:
    return (
        f"{name} and our working copy of it differ by {share:.1e} of its norm, since double precision cannot hold it "
        "more closely in the form given. Results may be that far off where they were not checked."
    )


def _describe_check(outcome: Outcome, request: Request, estimate: ErrorEstimate) -> None:
    """Say where the model and its working copy disagree, and what was only sampled."""
    surrogate, found = estimate.surrogate, outcome.verification
    if found is not None:
        surprise, level = found.surprise, found.expected
        if not surrogate.is_the_model:  # the check sees the rounding of a projection at too few points
            surprise = max(surprise, surrogate.harm)
    else:
        surprise, level = surrogate.harm, request.tol or 0.0
    if surprise > max(level / 4, NOTICEABLE):
        outcome.remarks.doubts.append(harm_warning(surprise))
    elif found is not None and found.contradicts():
        outcome.remarks.notes.append(f"rounding blurs the measured error by about {surprise:.0e}")
    if found is None or found.exact or np.isinf(found.error):
        return
    if estimate.measure.axis.resonant:
        outcome.remarks.notes.append(
            "undamped poles lie in the band, so the error is that with a slight damping"
        )
    elif found.certified is None:
        outcome.remarks.notes.append(
            "the error was sampled, on a projection of sys and by solves at a few frequencies; it is not proved"
        )
    elif found.certified > _LOOSE * found.error + NOTICEABLE and request.band is None:
        outcome.remarks.notes.append(
            "the certified error is far above the sampled one; in a `band` it is tight"
        )


def _describe_original(
    outcome: Outcome, problem: Problem, request: Request, surrogate: Surrogate, truncated: bool
) -> None:
    stability, model = problem.stability(request.band), outcome.model
    outcome.original_stable = stability.stable
    if stability.stable is not False:
        if outcome.verification is not None and surrogate.is_stable:
            _describe_slow_poles(outcome, problem, request, surrogate)
        return
    parts, poles = surrogate.parts, from_native(model.poles, model.discrete)
    if outcome.stable and not truncated and _has_boundary_pole(poles, parts):
        outcome.stable = False
    missing = stability.missing_from(model.poles, model.discrete)
    says_so_already = (truncated and parts.hides_growth) or outcome.error == np.inf
    # Within a band a model with many unstable poles, such as one with hysteretic damping, cannot keep them all.
    if (
        len(missing)
        and not says_so_already
        and (len(missing) == len(stability.growing) or not is_bounded(request.band))
    ):
        outcome.remarks.doubts.append(
            f"sys is unstable, with a pole at {missing[0]:.4g}, but the result does not "
            "have that pole. A controller that is designed on the result will not stabilise sys."
        )
    if outcome.verification is not None:
        _describe_slow_poles(outcome, problem, request, surrogate)


def _has_boundary_pole(poles: np.ndarray, parts: Decomposition) -> bool:
    """Whether a projection has the model's own boundary pole, which its rounding may have moved inside."""
    discrete = parts.stable.discrete
    boundary = from_native(parts.kept_poles[~parts.growing], discrete)
    scale = abs(from_native(parts.stable.poles, discrete)).min(initial=np.inf)
    near = abs(poles[:, None] - boundary).min(axis=1, initial=np.inf) < np.sqrt(_ON_BOUNDARY) * scale
    return bool(np.any(near & (abs(poles.real) < _ON_BOUNDARY * scale)))


def _describe_slow_poles(outcome: Outcome, problem: Problem, request: Request, surrogate: Surrogate) -> None:
    """A few very slow poles can carry so much of the norm that `tol` asks nothing of all the others."""
    found, discrete = outcome.verification, problem.form.discrete
    if request.band is not None or found is None or found.accurate_up_to is None:
        return
    speeds = np.sort(abs(from_native(surrogate.parts.stable.poles, discrete)))
    own = abs(from_native(outcome.model.poles, discrete)).max(initial=0)
    gaps = np.flatnonzero((speeds[1:] > _APART * speeds[:-1]) & (speeds[1:] > max(own, found.accurate_up_to)))
    if len(gaps) and gaps[0] < min(_FEW_POLES, len(speeds) / 2) and own > 0:
        slow, first, last = (
            to_radians(speeds[i], problem.dt)
            for i in (gaps[0], gaps[0] + 1, min(gaps[0] + 12, len(speeds) - 1))
        )
        outcome.remarks.notes.append(
            f"the {gaps[0] + 1} slowest poles, up to {slow:.3g} rad/s, carry nearly all of the norm, and the faster "
            f"ones are left out. If those matter, give a `band`, such as band=({first / 2:.2g}, {2 * last:.2g})."
        )


def _describe_parts(outcome: Outcome, parts: Decomposition) -> None:
    notes = outcome.remarks.notes
    if parts.kept.order:
        notes.append(
            f"{parts.kept.order} unstable or boundary poles are kept exactly; errors refer to the stable part"
        )
    if parts.polynomial:
        notes.append("the model is improper: its polynomial part is kept, and errors refer to the rest")
    if len(parts.hidden):
        (outcome.remarks.doubts if parts.hides_growth else notes).append(parts.hidden_note)


def describe_stability(outcome: Outcome, lost: bool, says_kept: bool = False) -> None:
    outcome.lost_stability = lost
    if lost:
        outcome.verdicts.doubts.append(
            f"the reduced model is unstable: method {outcome.method!r} does not preserve stability here. "
            "method='prescribed_poles' with all its poles, and method='balanced', do."
        )
    elif not (outcome.stable or says_kept):
        outcome.verdicts.notes.append("the result has unstable or boundary poles, as the original has")


def describe_order(
    outcome: Outcome, problem: Problem, request: Request, meets_tol: bool, capped: bool, why_fewer: str | None
) -> None:
    """`why_fewer` is None if the method has used every state that it can tell from rounding."""
    order, error, tol, verdicts = outcome.model.order, outcome.error, request.tol, outcome.verdicts
    missed = tol is not None and (not meets_tol if error is None else error > tol or outcome.lost_stability)
    if missed:
        outcome.converged = False
        reached = (
            ""
            if error is None
            else " by a stable model"
            if error <= (tol or 0)
            else f": the error is {error:.3g}"
        )
        band = "narrow the `band`" if request.band else "give a `band`"
        advice = "Raise `order`" if capped else f"Loosen `tol`, {band} or try another method"
        verdicts.doubts.append(f"tol={tol:g} is not met at order {order}{reached}. {advice}.")
    elif error == np.inf and outcome.stable:
        band = "Give `band` an upper edge" if request.band else "Give a `band`"
        verdicts.doubts.append(
            "the error is infinite: the result lacks an unstable or boundary pole of sys, or its growth at "
            f"high frequency. {band}, or use method='balanced', which keeps them."
        )
    if request.order is None:
        _describe_size(outcome, problem, request)
    elif tol is None or missed:
        _describe_shortfall(outcome, problem.order, request.order, why_fewer)


def _describe_size(outcome: Outcome, problem: Problem, request: Request) -> None:
    """Hundreds of states, or most of the model, are no reduction."""
    order, usual = outcome.model.order, _MANY_STATES + _STATES_PER_PORT * min(problem.form.D.shape)
    is_most = order > usual and 2 * order > problem.order
    if is_most or order > 2 * usual:
        (outcome.verdicts.doubts if is_most else outcome.verdicts.notes).append(
            f"no small model is this accurate: the result has {order} of the {problem.order} states. "
            f"{band_advice(problem, request.band)}"
        )


def _describe_shortfall(outcome: Outcome, original: int, asked: int, why_fewer: str | None) -> None:
    order, error = outcome.model.order, outcome.error
    agreed = error is not None and error <= _MINIMAL
    if why_fewer is None:
        why_fewer = "this is a minimal realisation" if agreed else "the other states are lost in rounding"
    if asked >= original:
        kind = f"a {'minimal' if order < original else 'full'} realisation" if agreed else "a model"
        outcome.verdicts.notes.append(
            f"order {asked} is not below the model's own, {original}: this is {kind} of order {order}"
        )
    elif order < asked:
        outcome.verdicts.notes.append(f"order {order} instead of {asked}: {why_fewer}")
