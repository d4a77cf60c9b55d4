"""How a large model behaves at infinite frequency."""

from __future__ import annotations

import numpy as np
import scipy.sparse.linalg as sla

from ..errors import SingularPointError
from ..linalg.matrices import TINY, dense, is_diagonal, polynomial_at, scaled
from .pencil import Pencil

_STRIDE = 30.0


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


def asymptote(pencil: Pencil, fastest: float) -> tuple[float, int]:
    """A real point beyond the finite poles, and the power of s with which G grows there; -1 if it decays.

    `fastest` is a first guess of the largest pole. The point moves out until the slope of G has settled.
    """
    model, rng = pencil.model, np.random.default_rng(0)
    rhs = dense(model.B @ rng.standard_normal((model.B.shape[1], 2)))
    points = 1.2345 * fastest * _STRIDE ** np.arange(1.0, 9.0)
    sizes: list[float] = []
    slope = -1.0
    for point in points:
        try:
            x = pencil.solver.solve(point, rhs)
        except SingularPointError:  # rounding has taken over
            break
        C = polynomial_at(model.outputs, point)
        size, terms = np.linalg.norm(C @ x), np.linalg.norm(abs(C) @ abs(x))
        sizes.append(float(size) if size > 1e-11 * terms else 0.0)
        slopes = np.diff(np.log(np.maximum(sizes[-3:], TINY))) / np.log(_STRIDE)
        slope = slopes[-1] if len(slopes) and sizes[-1] > 1e-200 else -1.0
        if len(slopes) == 2 and (slope <= -0.95 or abs(slopes - round(slope)).max() < 0.02):
            break
    return float(points[max(len(sizes) - 3, 0)]), max(round(slope), -1)
