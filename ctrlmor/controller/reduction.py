"""A smaller controller for the same loop."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..linalg.schur import stability_margin
from ..measures.error import ErrorMeasure
from ..measures.on_axis import BandResponse
from ..pipeline.outcome import Outcome
from ..pipeline.problem import Problem, open_problem, problem_for
from ..pipeline.verification import Verification
from ..reduction import finish
from ..surrogate.dense import HARMLESS
from ..systems.convert import as_system
from ..systems.decomposition import Decomposition, is_stable
from ..systems.feedback import minimal_form
from ..systems.realization import Realization
from ..systems.validation import as_count
from .candidates import Reducer, reducers
from .loop import Loop, plant_parts, require_fit, small_parts, stable_loop, unexamined_poles, unseen_poles

_SHARE = 0.02  # of the loop's own error, that a stand-in for the plant may add to it
_FIRST, _FINEST = 1e-2, 1e-9  # the same as an error of the loop, before that is known and at the least
_FEW_STATES = 40  # a plant this small needs no stand-in
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class _Choice:
    name: str
    match_dc: bool
    controller: Realization
    loop: Loop


def reduce_controller(controller: Any, plant: Any, order: int, **options: Any) -> Any:
    """Reduce a controller so that its loop stays stable, and as near the original as can be found.

    Parameters
    ----------
    controller : system
        K in the negative feedback u = -K y. It must stabilise `plant`, and may itself be unstable.
    plant : system
        Anything proper that `reduce` takes, of any size.
    order : int
        The most states that the result may have.
    **options
        `solver`, `executor` and `progress` for the plant, as in `reduce`.

    Returns
    -------
    ReducedSystem
        The controller. ``report.error`` is the relative H∞ error of the closed loop GK (I + GK)⁻¹,
        ``report.method`` names the reduction that won, and ``report.details["loop_stable"]`` says whether
        the loop is stable. ``report.stable`` refers to the controller's own poles.

    Warns
    -----
    ReductionWarning
        If no controller that was tried keeps the loop stable. The least unstable one is returned.

    Notes
    -----
    The candidates are balanced with closed-loop Gramians, with coprime factors weighted by the Bezout
    identity, and plainly; each is truncated, and residualised, which may add a feedthrough.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> plant, controller = ctrlmor.models.four_disks(100)
    >>> small = ctrlmor.reduce_controller(controller, plant, 4)
    >>> small.nstates, bool(ct.feedback(plant, small).poles().real.max() < 0)
    (4, True)
    """
    controller, plant = as_system(controller, "controller"), as_system(plant, "plant")
    order = as_count(order, "order")
    require_fit(controller, "controller", plant, (plant.ninputs, plant.noutputs))
    work = problem_for("reduce_controller", plant, options)
    with work.working():
        parts = small_parts(controller, "controller", bool(plant.dt or controller.dt))
        outcome = _settled(work, parts, order)
        if not work.surrogate(None).converged:
            outcome.converged = False
            outcome.verdicts.doubts.append(
                "the surrogate of the plant has not converged, so the true loop may be unstable"
            )
        own = open_problem(controller, {})
        return finish(controller, own, outcome, factorizations=work.factorizations)


def _settled(work: Problem, parts: Decomposition, order: int) -> Outcome:
    """Search on stand-ins for the plant that grow until they are much closer to it than the loops are."""
    level = _FIRST
    for _ in range(_ROUNDS):
        _refine(work, minimal_form(parts), level)
        outcome = _reduce(work, parts, order, level)
        assert outcome.error is not None
        if not work.is_large and work.order <= _FEW_STATES:
            break
        wanted = max(_SHARE * outcome.error, _FINEST) if outcome.converged else _FIRST**2
        if wanted >= level and not (outcome.converged and _refine(work, outcome.model, level)):
            break
        level = max(min(level, wanted / 2), _FINEST)
    return outcome


def _allowance(loop: Loop, level: float) -> float:
    """The error of the plant that changes the loop by about this share."""
    effort, size = (BandResponse(model, None).size for model in (loop.minus_KS, loop.minus_T))
    return level * min(size, 1.0) / effort if effort else math.inf


def _refine(work: Problem, K: Realization, level: float) -> bool:
    """Make the surrogate of a large plant close enough for the loop with K; return whether it changed."""

    def target() -> float:
        plant = plant_parts(work, K.discrete)
        loop = stable_loop(minimal_form(plant, plant.stable), K)
        # If the loop is unstable, a coarse surrogate may be to blame.
        return 1e-6 * work.surrogate(None).gain if loop is None else _allowance(loop, level)

    return work.refine(None, target)


def _reduce(work: Problem, parts: Decomposition, order: int, level: float) -> Outcome:
    K = minimal_form(parts)
    plant = plant_parts(work, K.discrete)
    G = minimal_form(plant).untracked()
    if len(plant.hidden):
        raise ValueError(
            f"plant has {len(plant.hidden)} unstable or boundary poles that no input moves or no output sees, "
            "so no controller stabilises it. ctrlmor.reduce removes them."
        )
    if len(unseen := unseen_poles(work)):
        raise ValueError(
            f"plant has an unstable pole at {unseen[0]:.4g} that its inputs and outputs hardly show, so no "
            "controller stabilises it."
        )
    if (loop := stable_loop(G, K)) is None:
        raise ValueError(
            "controller does not stabilise plant, so there is no loop to keep. The feedback is u = -K y: "
            "check the sign of the controller, and that the arguments are in the order (controller, plant)."
        )
    if order >= K.order:
        choice = _Choice("minimal realisation", False, K, loop)
    else:
        size = max(_FEW_STATES, int(np.count_nonzero(2 * plant.balancing.values > _allowance(loop, level))))
        lean = minimal_form(plant, plant.balancing.truncate(size)).untracked()
        choice = _search(lean if stable_loop(lean, K) else G, parts, order, work)
    outcome = _outcome(choice, loop, stable_loop(G, choice.controller), exact=_is_exact(work))
    if choice.controller.order < order:
        why = (
            "this is a minimal realisation"
            if order >= K.order
            else "no larger one was found with a stable loop"
        )
        outcome.verdicts.notes.append(f"order {choice.controller.order} instead of {order}: {why}")
    outcome.original_stable = parts.kept.order == 0 and len(parts.hidden) == 0
    if (caveat := unexamined_poles(work)) is not None:
        outcome.verdicts.notes.append(caveat)
    if len(parts.hidden):
        outcome.verdicts.notes.append(
            f"{len(parts.hidden)} unstable or boundary poles that never show are left out"
        )
    return outcome


def _is_exact(work: Problem) -> bool:
    surrogate = work.surrogate(None)
    return surrogate.is_the_model and surrogate.harm <= HARMLESS


def _choices(G: Realization, ways: list[tuple[str, Reducer]], order: int) -> Iterator[_Choice]:
    for name, reducer in ways:
        for match_dc in (False, True):
            try:
                small = reducer(order, match_dc)
                yield _Choice(name, match_dc, small, Loop(G, small))
            except np.linalg.LinAlgError:
                continue


def _search(G: Realization, parts: Decomposition, order: int, work: Problem) -> _Choice:
    """The nearest stable loop of the highest order that has one; else the least unstable loop."""
    loop = Loop(G, minimal_form(parts))
    measure, ways = ErrorMeasure.of(loop.minus_T), list(reducers(G, parts, loop))
    for size in range(order, -1, -1):
        work.progress.step(f"order {size}")
        if stable := [choice for choice in _choices(G, ways, size) if choice.loop.stable]:
            errors = [measure.error(choice.loop.minus_T).value for choice in stable]
            # Among equals the first wins, so that rounding does not decide.
            return next(c for c, error in zip(stable, errors, strict=True) if error <= 1.0001 * min(errors))
    return max(_choices(G, ways, order), key=lambda c: stability_margin(c.loop.whole.poles, G.discrete).min())


def _outcome(choice: _Choice, original: Loop, loop: Loop | None, exact: bool) -> Outcome:
    error = math.inf
    if loop is not None:
        measure = ErrorMeasure.of(original.minus_T)
        error = measure.relative(measure.error(loop.minus_T, prove=True).value)
    small = choice.controller
    outcome = Outcome(choice.name, small, Verification(error, exact), stable=is_stable(small))
    outcome.remarks.details.update(loop_stable=loop is not None, residualised=choice.match_dc)
    outcome.verdicts.notes.append("the error is that of the closed loop, GK (I + GK)⁻¹")
    if loop is None:
        outcome.converged = False
        outcome.verdicts.doubts.append(
            f"no controller with at most {small.order} states was found that keeps the loop stable: "
            "the result destabilises the plant. Raise `order`."
        )
    return outcome
