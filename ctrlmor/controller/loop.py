"""What both controller functions need: checked arguments, and the closed loop."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..linalg.matrices import Array
from ..pipeline.description import NOTICEABLE, harm_warning
from ..pipeline.problem import Problem, open_problem
from ..surrogate.base import Surrogate
from ..systems.base import MatrixSystem
from ..systems.convert import require_same_timebase
from ..systems.decomposition import Decomposition, is_stable
from ..systems.feedback import channels, closed_loop
from ..systems.realization import Realization


def require_fit(system: MatrixSystem, name: str, plant: MatrixSystem, shape: tuple[int, int]) -> None:
    if (system.noutputs, system.ninputs) != shape:
        raise ValueError(
            f"{name} has {system.ninputs} inputs and {system.noutputs} outputs, but for a plant with "
            f"{plant.ninputs} inputs and {plant.noutputs} outputs it must have {shape[1]} and {shape[0]}"
        )
    if plant.nstates or plant.dt is not None:
        require_same_timebase(system, name, plant.dt, "plant")


def proper(parts: Decomposition, name: str) -> Decomposition:
    if parts.polynomial:
        raise ValueError(
            f"{name} is improper: its gain grows without bound, so the loop has no state-space form. "
            "Add the fast poles that limit its bandwidth."
        )
    return parts


def small_parts(system: MatrixSystem, name: str, discrete: bool) -> Decomposition:
    """A controller or a reduced model, decomposed in a way that the check finds harmless."""
    system._dense(f"Using it as the {name}")  # raises if it is too large
    problem = open_problem(system, {})
    return _checked_parts(problem.dense_surrogate(None), name, discrete)


def plant_parts(work: Problem, discrete: bool) -> Decomposition:
    """The plant or its surrogate as it stands."""
    return _checked_parts(work.surrogate(None), "plant", discrete)


def _checked_parts(surrogate: Surrogate, name: str, discrete: bool) -> Decomposition:
    """A static model takes the timebase of the loop."""
    parts = proper(surrogate.parts, name)
    if surrogate.harm > NOTICEABLE:
        warn(harm_warning(surrogate.harm, name))
    if parts.stable.discrete == discrete:
        return parts
    return replace(
        parts, stable=replace(parts.stable, discrete=discrete), kept=replace(parts.kept, discrete=discrete)
    )


def unseen_poles(work: Problem) -> Array:
    """The unstable poles that were found in a large plant, but that its surrogate does not have."""
    parts = work.surrogate(None).parts
    return work.stability(None).missing_from(parts.kept_poles, work.form.discrete)


def unexamined_poles(work: Problem) -> str | None:
    """What a verdict on the loop must assume of the plant, if not all of its poles are accounted for."""
    if work.surrogate(None).is_the_model or work.stability(None).stable:
        return None
    return "this assumes that the plant has no unstable pole that was not found: its matrices allow no proof of that"


class Loop:
    """The negative feedback of K around G, and its transfer functions, with S = (I + GK)⁻¹."""

    def __init__(self, G: Realization, K: Realization) -> None:
        """Raises LinAlgError if the loop is ill-posed."""
        self.whole = whole = closed_loop(G, K)
        outputs, inputs = slice(len(G.D)), slice(len(G.D), None)
        S = channels(whole, outputs, outputs)
        self.minus_T = replace(S, D=G.D @ whole.D[inputs, outputs])
        self.SG, self.minus_KS = channels(whole, outputs, inputs), channels(whole, inputs, outputs)
        self.stable = is_stable(whole)


def stable_loop(G: Realization, K: Realization) -> Loop | None:
    try:
        loop = Loop(G, K)
    except np.linalg.LinAlgError:
        return None
    return loop if loop.stable else None
