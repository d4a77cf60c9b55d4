"""A smaller controller for the same loop."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..measures.on_axis import BandResponse
from ..pipeline.outcome import Outcome
from ..pipeline.problem import problem_for
from ..pipeline.verification import Verification
from ..reduction import DEFAULT_TOL, finish
from ..surrogate.dense import HARMLESS
from ..systems.convert import as_system
from ..systems.decomposition import is_stable
from ..systems.feedback import minimal_form
from ..systems.realization import Realization
from ..systems.request import Request
from ..systems.validation import as_count, as_positive
from .arguments import as_controller, is_continuous, loop_timebase
from .lead import Lead
from .loop import Loop, small_parts, small_problem, stable_loop
from .plant import Plant, SampledPlant
from .search import Choice, Controller, Search

_SHARE = 0.02  # of the loop's own error, that a stand-in for the plant may add to it
_FIRST, _FINEST = 1e-2, 1e-9  # the same as an error of the loop, before that is known and at the least
_FEW_STATES = 40  # a plant this small needs no stand-in
_ROUNDS = 6


def reduce_controller(
    controller: Any, plant: Any, order: int | None = None, *, tol: float | None = None, **options: Any
) -> Any:
    """Reduce a controller so that its loop stays stable, and as near the original as can be found.

    Parameters
    ----------
    controller : system
        K in the negative feedback u = -K y. It must stabilise `plant`, and may itself be unstable.
        It may have an ideal derivative, or be sampled while the plant is continuous, as in `check_controller`.
    plant : system
        Anything proper that `reduce` takes, of any size.
    order : int, optional
        The most states that the result may have. With `tol`, a cap.
    tol : float, optional
        The relative H∞ error of the closed loop. The result has the fewest states with which a stable
        loop within `tol` was found. The default is 1e-3 if `order` is not given either.
    **options
        `solver`, `executor` and `progress` for the plant, as in `reduce`.

    Returns
    -------
    ReducedSystem
        The controller. ``report.error`` is the relative H∞ error of the closed loop GK (I + GK)⁻¹,
        ``report.method`` names the reduction that won, and ``report.details["loop_stable"]`` says whether
        the loop is stable. ``report.stable`` refers to the controller's own poles. An ideal derivative
        is kept exactly; the result is then a `DescriptorSystem`, with two states for each derivative.

    Warns
    -----
    ReductionWarning
        If no controller that was tried keeps the loop stable. The least unstable one is returned.
        Also if `tol` is missed within `order` states.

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
    >>> ctrlmor.reduce_controller(controller, plant, tol=0.1).nstates
    5
    """
    system = as_system(plant, "plant")
    controller = as_controller(controller, system)
    dt = loop_timebase(system, controller)
    request = Request(
        None if order is None else as_count(order, "order"),
        as_positive(tol, "tol") if tol is not None else DEFAULT_TOL if order is None else None,
    )
    work = problem_for("reduce_controller", system, options, "order", "tol")
    with work.working():
        own = small_problem(controller, "controller")
        parts = small_parts(own, "controller", bool(dt))
        lead, (work,) = Lead.of(parts, work.form).moved_into([work])
        plant = SampledPlant(work, dt) if dt and is_continuous(system) else Plant(work, bool(dt))
        outcome = _settled(plant, Controller(parts, lead), request)
        if not plant.work.surrogate(None).converged:
            outcome.converged = False
            outcome.verdicts.doubts.append(
                "the surrogate of the plant has not converged, so the true loop may be unstable"
            )
        return finish(controller, own, outcome, factorizations=plant.work.factorizations)


def _settled(plant: Plant, controller: Controller, request: Request) -> Outcome:
    """Search on stand-ins for the plant that grow until they are much closer to it than the loops are."""
    tol = request.tol or 0.0
    level = float(np.clip(_SHARE * tol / 2, _FINEST, _FIRST)) if tol else _FIRST
    for _ in range(_ROUNDS):
        _refine(plant, controller.acting(controller.proper), level)
        outcome, choice = _reduce(plant, controller, request, level)
        assert outcome.error is not None
        if not plant.work.is_large and plant.work.order <= _FEW_STATES:
            break
        stable = choice.loop.stable
        wanted = max(_SHARE * max(outcome.error, tol), _FINEST) if stable else _FIRST**2
        if wanted >= level and not (stable and _refine(plant, controller.acting(choice.model), level)):
            break
        level = max(min(level, wanted / 2), _FINEST)
    return outcome


def _allowance(loop: Loop, level: float) -> float:
    """The error of the plant that changes the loop by about this share."""
    effort, size = (BandResponse(model, None).size for model in (loop.minus_KS, loop.minus_T))
    return level * min(size, 1.0) / effort if effort else math.inf


def _refine(plant: Plant, K: Realization, level: float) -> bool:
    """Make the surrogate of a large plant close enough for the loop with K; return whether it changed."""

    def target() -> float:
        parts = plant.parts()
        loop = stable_loop(minimal_form(parts, parts.stable), K)
        if loop is None:  # a coarse surrogate may be to blame
            return 1e-6 * plant.work.surrogate(None).gain
        return _allowance(loop, level) / plant.error_growth

    return plant.work.refine(None, target)


def _reduce(plant: Plant, controller: Controller, request: Request, level: float) -> tuple[Outcome, Choice]:
    parts, K = plant.parts(), controller.acting(controller.proper)
    G = minimal_form(parts).untracked()
    if len(parts.hidden):
        raise ValueError(
            f"plant has {len(parts.hidden)} unstable or boundary poles that no input moves or no output sees, "
            "so no controller stabilises it. ctrlmor.reduce removes them."
        )
    if unseen := plant.unseen_pole():
        raise ValueError(
            f"plant has {unseen} that its inputs and outputs hardly show, so no controller stabilises it."
        )
    if (loop := stable_loop(G, K)) is None:
        raise ValueError(
            "controller does not stabilise plant, so there is no loop to keep. The feedback is u = -K y: "
            "check the sign of the controller, and that the arguments are in the order (controller, plant)."
        )
    size = max(_FEW_STATES, int(np.count_nonzero(2 * parts.balancing.values > _allowance(loop, level))))
    lean = minimal_form(parts, parts.balancing.truncate(size)).untracked()
    search = Search(G, lean if stable_loop(lean, K) else G, controller, plant.work.progress)
    most = controller.states_left(request.order)
    choice = search.best(most) if request.tol is None else search.smallest(request.tol, most)
    return _outcome(choice, plant, controller, request), choice


def _outcome(choice: Choice, plant: Plant, controller: Controller, request: Request) -> Outcome:
    surrogate, parts = plant.work.surrogate(None), controller.parts
    found = Verification(choice.error, surrogate.is_the_model and surrogate.harm <= HARMLESS)
    outcome = Outcome(choice.name, controller.whole(choice.model), found, stable=is_stable(choice.model))
    outcome.original_stable = parts.kept.order == 0 and len(parts.hidden) == 0
    outcome.remarks.details.update(loop_stable=choice.loop.stable, residualised=choice.match_dc)
    notes, doubts, order = outcome.verdicts.notes, outcome.verdicts.doubts, outcome.model.order
    notes.append("the error is that of the closed loop, GK (I + GK)⁻¹")
    if not choice.loop.stable:
        doubts.append(
            f"no controller with at most {order} states was found that keeps the loop stable: "
            "the result destabilises the plant. Raise `order`."
        )
    elif request.tol is not None and choice.error > request.tol:
        doubts.append(
            f"tol={request.tol:g} is missed: the best loop with at most {request.order} states in the "
            f"controller errs by {choice.error:.2e}. Raise `order`."
        )
    elif request.tol is None and request.order is not None and order < request.order:
        is_minimal = choice.model is controller.proper
        why = "this is a minimal realisation" if is_minimal else "no larger one was found with a stable loop"
        notes.append(f"order {order} instead of {request.order}: {why}")
    outcome.converged = not doubts
    if assumption := plant.assumption():
        notes.append(f"this assumes that {assumption}, which could not be proved")
    if len(parts.hidden):
        notes.append(f"{len(parts.hidden)} unstable or boundary poles that never show are left out")
    return outcome
