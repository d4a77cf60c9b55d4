"""Unstable and boundary poles that no input moves or no output sees."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from ..linalg.basis import Basis
from ..linalg.boundary import ROUNDING
from ..linalg.matrices import EPS, Array, adjoint, power_of_two, scaled
from .realization import Realization


def connected_states(model: Realization) -> Array:
    """Which states lie on a path from an input to an output."""
    links = model.A != 0

    def reached(start: Array, links: Array) -> Array:
        found, new = start.copy(), start
        while new.any():
            new = links[:, new].any(axis=1) & ~found
            found |= new
        return found

    return reached(model.B.any(axis=1), links) & reached(model.C.any(axis=0), links.T)


def visible_part(
    part: Realization, whole: Realization, given: Realization, point: complex
) -> tuple[Realization, Array]:
    """The controllable and observable states of a part, and the poles of the others.

    `part` and `whole` are tracked from `given`. A state is hidden only if rounding the entries of `given`
    explains all that reaches it, at a `point` on the scale of the part's poles.
    """
    hidden = np.zeros(0, complex)
    visible = part
    for _ in ("inputs", "outputs"):
        visible, lost = _controllable_part(visible, whole, given, point)
        hidden = np.append(hidden, lost)
        visible, whole, given, point = visible.dual(), whole.dual(), given.dual(), point.conjugate()
    return visible if len(hidden) else part, hidden


def _controllable_part(
    part: Realization, whole: Realization, given: Realization, point: complex
) -> tuple[Realization, Array]:
    if part.order == 0:
        return part, np.zeros(0, complex)
    assert part.W is not None and part.V is not None and whole.V is not None
    states = abs(whole.V) @ abs(np.linalg.solve(point * np.eye(whole.order) - whole.A, whole.B))
    pencil = abs(given.A) + abs(point) * abs(given.mass)
    # The sizes of the terms that add up to each state's drive; in these units all states are equally certain.
    terms = abs(part.W) @ (abs(given.B) + pencil @ states)
    units = power_of_two((terms / power_of_two(terms.max(axis=0))).max(axis=1))
    input_noise = ROUNDING * np.linalg.norm(terms / units[:, None], axis=0)
    state_noise = ROUNDING * np.linalg.norm(scaled(abs(part.W) @ pencil @ abs(part.V), 1 / units, units), 2)
    part = part.rescaled(units)
    Q = _reachable_space(part, input_noise, state_noise)
    others = la.null_space(adjoint(Q)) if Q.size else np.eye(part.order)
    return part.projected(adjoint(Q), Q), np.linalg.eigvals(adjoint(others) @ part.A @ others)


def _reachable_space(model: Realization, input_noise: Array, state_noise: float) -> Array:
    basis = Basis(model.order, np.result_type(model.A, model.B))
    queue = list(zip(model.B.T, input_noise, strict=True))
    while queue and basis.size < model.order:
        x, noise = queue.pop(0)
        if (size := np.linalg.norm(x)) > noise:
            queue += [(model.A @ v, state_noise) for v in basis.add(x[None], max(noise / size, EPS))]
    return basis.rows().T
