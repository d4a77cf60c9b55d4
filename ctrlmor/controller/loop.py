"""What both controller functions need: small models split into their parts, and the closed loop."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..pipeline.description import NOTICEABLE, harm_warning
from ..pipeline.problem import Problem, open_problem
from ..surrogate.base import Surrogate
from ..systems.base import MatrixSystem
from ..systems.decomposition import Decomposition, is_stable
from ..systems.feedback import channels, closed_loop
from ..systems.realization import Realization


def proper(parts: Decomposition, name: str) -> Decomposition:
    if parts.polynomial:
        raise ValueError(
            f"{name} is improper, or falls off too slowly for the derivative in the controller: the gain of "
            "the loop grows without bound. Add the fast poles that limit its bandwidth."
        )
    return parts


def small_problem(system: MatrixSystem, name: str) -> Problem:
    system._dense(f"Using it as the {name}")  # raises if it is too large
    return open_problem(system, {})


def small_parts(problem: Problem, name: str, discrete: bool) -> Decomposition:
    """A controller or a reduced model, decomposed in a way that the check finds harmless."""
    return checked_parts(problem.dense_surrogate(None), name, discrete)


def checked_parts(surrogate: Surrogate, name: str, discrete: bool) -> Decomposition:
    """A static model takes the timebase of the loop."""
    parts = surrogate.parts
    if surrogate.harm > NOTICEABLE:
        warn(harm_warning(surrogate.harm, name))
    if parts.stable.discrete == discrete:
        return parts
    return replace(
        parts, stable=replace(parts.stable, discrete=discrete), kept=replace(parts.kept, discrete=discrete)
    )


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
