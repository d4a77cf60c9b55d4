"""How a large model behaves at infinite frequency."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse.linalg as sla

from ..errors import SingularPointError
from ..linalg.matrices import dense, is_diagonal, polynomial_at, scaled
from .pencil import Pencil

_STRIDE = 30.0


class Asymptote(NamedTuple):
    """G grows as s^degree, or decays if that is -1, beyond a real point. Rounding may leave that uncertain."""

    point: float
    degree: int
    certain: bool


def has_singular_mass(pencil: Pencil) -> bool:
    """Whether the leading coefficient is singular. A mass matrix is cleared without being factored."""
    E = pencil.model.coefficients[-1]
    n, diagonal = E.shape[0], E.diagonal()
    if not (abs(E) @ np.ones(n)).all() or is_diagonal(E):
        return not diagonal.all()
    if diagonal.all():
        # No iteration can recover the part of a random vector that lies in a null space.
        x, E = np.random.default_rng(0).standard_normal(n), scaled(E, 1 / diagonal)
        with np.errstate(all="ignore"):
            if abs(sla.bicgstab(E, E @ x, rtol=1e-11, maxiter=40)[0] - x).max() < 1e-7:
                return False
    try:
        pencil.solver.solve(np.inf, np.ones((n, 1)))
    except SingularPointError:
        return True
    pencil.solver.release(np.inf)
    return False


def asymptote(pencil: Pencil, fastest: float) -> Asymptote:
    """How G behaves beyond its finite poles.

    `fastest` is a first guess of the largest pole. Three points move out until the slope of G between them
    has settled, or in while rounding makes the pencil singular at them.
    """
    model, rng = pencil.model, np.random.default_rng(0)
    rhs = dense(model.B @ rng.standard_normal((model.B.shape[1], 2)))

    def point(step: int) -> float:
        return 1.2345 * fastest * _STRIDE**step

    @cache
    def level(step: int) -> float:
        """The logarithm of the gain, in strides; NaN if the pencil is singular."""
        try:
            x = pencil.solver.solve(point(step), rhs)
        except SingularPointError:
            return np.nan
        C = polynomial_at(model.outputs, point(step))
        size = np.linalg.norm(C @ x)
        cancelled = size <= 1e-11 * np.linalg.norm(abs(C) @ abs(x))
        return -np.inf if cancelled else float(np.log(size) / np.log(_STRIDE))

    step = 1
    while step > -8 and np.isnan([level(step + i) for i in range(3)]).any():
        step -= 1
    while step < 8:
        if level(step + 2) == -np.inf or not np.isfinite(level(step + 1)):
            return Asymptote(point(step), -1, True)
        slopes = np.diff([level(step + i) for i in range(3)])
        settled = bool(slopes[1] <= -0.95 or abs(slopes - np.rint(slopes[1])).max() < 0.02)
        if settled or np.isnan(level(step + 3)):
            break
        step += 1
    return Asymptote(point(step), int(max(np.rint(slopes[1]), -1)), settled and step > 0)
