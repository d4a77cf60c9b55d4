"""How a large model behaves at infinite frequency."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..errors import SingularPointError
from ..linalg.matrices import Array, dense, polynomial_at
from .pencil import Pencil

_STRIDE = 30.0
_ROUNDING = 1e-6  # of a solve so far out


class Asymptote(NamedTuple):
    """G grows as s^degree, or decays if that is -1, beyond a real point. Rounding may leave that uncertain."""

    point: float
    degree: int
    certain: bool


def asymptote(pencil: Pencil, fastest: float) -> Asymptote:
    """How G behaves beyond its finite poles.

    `fastest` is a first guess of the largest pole. Three points move out until the slope of G between them
    has settled, or in while rounding makes the pencil singular at them. A slope can settle on a plateau
    between two poles, so a place is preferred where the next term of the expansion has settled too.
    """
    model, rng = pencil.model, np.random.default_rng(0)
    rhs = dense(model.B @ rng.standard_normal((model.B.shape[1], 2)))

    def point(step: int) -> float:
        return 1.2345 * fastest * _STRIDE**step

    @cache
    def value(step: int) -> Array:
        """G in two random directions: zero if it is lost to cancellation, NaN if the pencil is singular."""
        try:
            x = pencil.solver.solve(point(step), rhs)
        except SingularPointError:
            return np.array(np.nan)
        C = polynomial_at(model.outputs, point(step))
        return C @ x * (np.linalg.norm(C @ x) > 1e-11 * np.linalg.norm(abs(C) @ abs(x)))

    def level(step: int) -> float:
        """The logarithm of the gain, in strides."""
        with np.errstate(divide="ignore"):
            return float(np.log(np.linalg.norm(value(step))) / np.log(_STRIDE))

    step = 1
    while step > -8 and np.isnan([level(step + i) for i in range(3)]).any():
        step -= 1
    plateau = None
    while True:
        if level(step + 2) == -np.inf or not np.isfinite(level(step + 1)):
            return plateau or Asymptote(point(step), -1, True)
        slopes = np.diff([level(step + i) for i in range(3)])
        degree = int(max(np.rint(slopes[1]), -1))
        settled = bool(slopes.max() <= -0.95 or abs(slopes - degree).max() < 0.02)
        found = Asymptote(point(step), degree, settled and step > 0)
        if settled:
            if degree < 0 or _converges([value(step + i) / _STRIDE ** (degree * i) for i in range(3)]):
                return found
            plateau = plateau or found
        if step == 8 or np.isnan(level(step + 3)):
            return plateau or found
        step += 1


def _converges(values: Sequence[Array]) -> bool:
    """Whether three values a stride apart approach their limit as 1/s, as they do beyond the last pole."""
    first, second = np.linalg.norm(np.diff(values, axis=0), axis=(1, 2)) / np.linalg.norm(values[-1])
    return bool(first < 0.1 and second < 1.3 * first / _STRIDE + _ROUNDING)
