"""Direct minimisation of the H∞ error, from balanced truncation and the Hankel-norm approximation."""

from __future__ import annotations

from contextlib import suppress
from functools import cache

import numpy as np

from ...measures.error import BalancedMeasure
from ...surrogate.workspace import Workspace
from ...systems.decomposition import is_stable
from ..balancing.balanced import truncations
from ..balancing.limited import frequency_limited
from ..protocol import Candidate, Request, Truncations
from .hankel import hankel_candidate
from .minimax import lower_peak

_MARGIN = 0.01  # the search would fit a larger error of the surrogate as if it were the model's
_NEAR_FLOOR = 1.1  # a result this close to the floor is not worth a second start
_ROUNDING = 1e-12  # relative errors below this cannot be lowered


def hinf(work: Workspace, request: Request) -> Truncations:
    parts, band = work.decomposition(request, _MARGIN), request.band
    balancing = parts.balancing
    measure, whole_axis = (
        BalancedMeasure(parts.stable, band, balancing),
        BalancedMeasure(parts.stable, None, balancing),
    )
    balanced = truncations(parts) if band is None else frequency_limited(parts, band, False)

    @cache
    def build(order: int) -> Candidate | None:
        starts = {"balanced": balanced.build(order), "hankel": hankel_candidate(balancing, whole_axis, order)}
        usable = {name: start for name, start in starts.items() if start and is_stable(start.model)}
        if not usable:
            return None
        floor = 0.0 if band else float(balancing.values[order : balancing.rank].max(initial=0))
        found = request.memory["hinf", order] = _improved(
            work, measure, usable, floor, request.memory.get(("hinf", order))
        )
        return found

    return Truncations(build, balancing.rank, parts, hankel_singular_values=parts.hankel_singular_values)


def _improved(
    work: Workspace,
    measure: BalancedMeasure,
    starts: dict[str, Candidate],
    floor: float,
    earlier: Candidate | None,
) -> Candidate:
    """The best model from these starts or, if it still beats them, from the result on an earlier surrogate."""
    errors = {name: measure.error(start.model, prove=True).value for name, start in starts.items()}
    queue = [(name, starts[name].model) for name in sorted(errors, key=errors.__getitem__)]
    least, converged = min(errors.values()), True
    if earlier is not None and (error := measure.error(earlier.model, prove=True).value) < least:
        queue, least = [(earlier.details["start"], earlier.model)], error
    origin, best = queue[0]
    for name, start in queue if least > _ROUNDING * measure.norm else ():
        work.progress.step(f"order {start.order}, from {name}")
        with suppress(np.linalg.LinAlgError):  # a start with a defective pole has no residues
            model, settled = lower_peak(measure, start, floor)
            if is_stable(model) and (error := measure.error(model, prove=True).value) < least:
                best, least, origin, converged = model, error, name, settled
        if least <= _NEAR_FLOOR * floor:
            break
    details: dict[str, object] = {"start": origin, "start_error": measure.relative(min(errors.values()))}
    notes: tuple[str, ...] = ()
    if floor:
        details |= {"floor": measure.relative(floor), "floor_ratio": least / floor}
        notes = (f"the error is {least / floor:.3f} times the floor, which no model of this order can beat",)
    doubt = "the search for the least H∞ error was still making progress when it stopped; `error` is right"
    return Candidate(
        best.untracked(),
        bound=min((start.bound for start in starts.values() if start.bound is not None), default=None),
        details=details,
        notes=notes,
        doubts=() if converged else (doubt,),
        converged=converged,
    )
